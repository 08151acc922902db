import { ask, byId, call, complain, confirmed, counted, make, notices, onFiles, save, upload, workThrough } from "./page.js";

let rows = []; // { file, item }
let people = []; // null while the list is being read, or if it was refused
let [running, delivery, fetched, finished, reading] = [null, null, false, false, 0];

function describe(row, className, text, more = []) {
  const lines = [make("b", {}, make("bdi", {}, row.file.name)), text && make("p", {}, text), ...notices(more)];
  Object.assign(row.item, { className }).replaceChildren(make("div", {}, ...lines));
}

function refresh() {
  const idle = rows.length && !running && !finished;
  const copies = people?.length ? ` for ${counted(people.length, "recipient")}` : "";
  byId("mark-go").textContent = rows.length && !finished ? `Mark ${counted(rows.length, "picture")}${copies}` : "Mark";
  byId("mark-go").disabled = !idle || !people;
  byId("enter-go").disabled = !idle || people?.length !== 0 || !!byId("text").value;
  byId("mark-fields").disabled = byId("mark-files").disabled = !!running;
  byId("mark-cancel").hidden = byId("mark-progress").hidden = !running;
  byId("mark-clear").hidden = !rows.length || !!running;
  byId("mark-download").hidden = !delivery || !!running;
  byId("text").disabled = !!people?.length;
  byId("text-hint").textContent = people?.length
    ? "Not with recipients: their copies carry who they are instead."
    : "Carried in the mark itself, such as “© Name 2026”. Up to 32 plain letters.";
}

function discard() {
  if (delivery) call("DELETE", `desk/deliveries/${delivery}`).catch(() => {}); // it also expires
  delivery = null;
}

async function clear() {
  if (delivery && !fetched && !(await confirmed("Throw the marked copies away?", "They have not been downloaded.", "Throw away"))) return false;
  discard();
  [rows, finished, byId("mark-status").textContent] = [[], false, ""];
  byId("mark-list").replaceChildren();
  complain("mark-error");
  refresh();
  return true;
}

export async function take(files) {
  if (running) return complain("mark-error", "Wait for these pictures to be done, then add more.");
  if (finished && !(await clear())) return;
  for (const file of files) {
    rows.push({ file, item: byId("mark-list").appendChild(make("li")) });
    describe(rows.at(-1), "");
  }
  byId("mark-status").textContent = `${counted(rows.length, "picture")} chosen.`;
  refresh();
}

async function understand(list) {
  const [own, box] = [++reading, byId("understood")];
  people = list ? null : [];
  refresh();
  if (!list) return box.replaceChildren();
  const read = await ask("POST", "desk/recipients", { body: list }).catch((error) => error);
  if (own !== reading) return;
  if (read instanceof Error) return box.replaceChildren(make("p", { className: "error" }, read.message));
  people = read.recipients;
  const items = people.map(({ name, note, id }) =>
    make("li", {}, make("bdi", {}, name), (note || id) && make("span", { className: "soft" }, ` · ${[note, id && `id ${id}`].filter(Boolean).join(" · ")}`)));
  const from = list.name ? ` from ${list.name}` : "";
  const forget = list.name && make("button", { type: "button", className: "plain", onclick: () => understand(null) }, "Forget this list");
  box.replaceChildren(make("p", {}, `${counted(people.length, "recipient")}${from}:`), make("ol", { tabIndex: 0 }, ...items), ...notices(read.notices), forget || "");
  refresh();
}

// `work` gives a sentence and notices for one file.
async function run(verb, begin, work) {
  const { signal } = (running = new AbortController());
  let [done, failed] = [0, 0];
  const progress = () => {
    Object.assign(byId("mark-progress"), { max: rows.length, value: done + failed });
    byId("mark-status").textContent = `Working: ${done + failed} of ${counted(rows.length, "picture")} done.`;
  };
  complain("mark-error");
  refresh();
  progress();
  byId("mark-cancel").focus();
  try {
    await begin();
    await workThrough([...rows], signal, async (row) => {
      describe(row, "", "Working…");
      try {
        describe(row, "done", ...(await work(row.file, signal)));
        done += 1;
      } catch (error) {
        if (signal.aborted) return describe(row, "");
        describe(row, "failed", error.message);
        byId("mark-list").prepend(row.item);
        failed += 1;
      }
      progress();
    });
    finished = !signal.aborted && done > 0;
  } catch (error) {
    complain("mark-error", error.message);
  }
  const thrownAway = signal.aborted && delivery;
  if (thrownAway) for (const row of rows) describe(row, "");
  if (!finished) discard();
  byId("mark-status").textContent = thrownAway
    ? "Cancelled. No copy was kept."
    : `${signal.aborted ? "Cancelled. " : ""}${counted(done, "picture")} ${verb}${failed ? `, ${failed} failed` : ""}.`;
  running = null;
  refresh();
  byId(delivery ? "mark-download" : "mark-clear").focus();
}

byId("mark-form").onsubmit = (event) => {
  event.preventDefault();
  const order = {
    recipients: people,
    text: (!people.length && byId("text").value) || null,
    note: byId("note").value || null,
    strength: Number(byId("strength").value),
    format: byId("format").value || null,
    replace: byId("replace").checked,
    strip_metadata: byId("strip").checked,
  };
  const begin = async () => ([{ delivery }, fetched] = [await ask("POST", "desk/deliveries", { json: order }), false]);
  run("marked", begin, async (file, signal) => {
    const { copies, saved_as: name, notices } = await (await upload(`desk/deliveries/${delivery}/pictures`, file, {}, signal)).json();
    const missing = copies.filter((each) => each.error).map((each) => `No copy for ${each.recipient}: ${each.error}`);
    const whose = order.recipients.length ? ` for ${counted(copies.length - missing.length, "recipient")}` : "";
    return [`Marked${whose}${name === file.name ? "" : `, as ${name}`}.`, [...missing, ...notices]];
  });
};
byId("enter-go").onclick = () =>
  run("entered", () => {}, async (file, signal) => {
    const answer = await (await upload("desk/register/pictures", file, { note: byId("note").value }, signal)).json();
    return [answer.new ? "Entered, and not marked." : "It was in the register already."];
  });
byId("mark-download").onclick = async ({ target }) => {
  Object.assign(target, { disabled: true, textContent: "Entering the copies in the register…" });
  try {
    const answer = await ask("POST", `desk/deliveries/${delivery}/download`);
    save(`../v1/desk/downloads/${answer.ticket}`, "marked.zip");
    complain("mark-error", answer.notices.join(" "));
    fetched = true;
  } catch (error) {
    complain("mark-error", error.message);
  }
  Object.assign(target, { disabled: false, textContent: "Download the ZIP" }).focus();
};
byId("mark-cancel").onclick = () => running?.abort();
byId("mark-clear").onclick = clear;
byId("text").oninput = refresh;

let typing;
byId("recipients").oninput = ({ target }) => {
  [people, reading] = [null, reading + 1];
  refresh();
  clearTimeout(typing);
  typing = setTimeout(() => understand(target.value.trim() && new Blob([target.value])), 300);
};
onFiles("recipients-file", ([file]) => {
  byId("recipients").value = "";
  understand(file);
});
onFiles("mark-files", take);
addEventListener("beforeunload", (event) => (running || (delivery && !fetched)) && event.preventDefault());
addEventListener("pagehide", () => fetched || discard());
refresh();
