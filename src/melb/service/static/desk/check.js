import { byId, call, complain, counted, make, notices, onFiles, save, upload, workThrough } from "./page.js";

let [rows, waiting, running, opened] = [[], [], null, null];

function refresh() {
  const done = rows.filter((row) => row.line);
  const failed = done.filter((row) => !row.line.verdict).length;
  const yours = done.filter((row) => row.line.verdict && row.line.verdict !== "none").length;
  byId("check-status").textContent = running
    ? `Checking: ${done.length} of ${counted(rows.length, "file")} done.`
    : rows.length ? `${counted(done.length - failed, "file")} checked, ${yours} with your mark${failed ? `; ${failed} not checked` : ""}.` : "";
  Object.assign(byId("check-progress"), { max: rows.length, value: done.length, hidden: !running });
  byId("check-cancel").hidden = !running;
  byId("check-csv").hidden = byId("check-clear").hidden = !!running || !rows.length;
}

// The troubling ones come first; then those that failed; then the rest, and those that wait.
const rank = ({ line }) => (line ? (line.trouble ?? 1.5) : -1);

function settle(row, line) {
  row.line = line;
  const words = make("div", {}, make("p", {}, line.finding), make("p", { className: "soft" }, make("bdi", {}, line.file)), ...notices(line.notices ?? []));
  const button = make("button", { className: "plain", ariaLabel: `Report on ${line.file}`, onclick: () => open(row.file) }, "Report");
  row.item.replaceChildren(...(line.verdict ? [make("img", { src: line.thumbnail, alt: "" }), words, button] : [words]));
  row.item.className = line.verdict ?? "failed";
  rows.sort((first, second) => rank(second) - rank(first));
  byId("check-list").insertBefore(row.item, rows[rows.indexOf(row) + 1]?.item ?? null);
  refresh();
}

export async function take(files) {
  for (const file of files) {
    const row = { file, item: make("li", {}, make("div", { className: "soft" }, make("bdi", {}, file.name), " is waiting…")) };
    byId("check-list").append(row.item);
    rows.push(row);
    waiting.push(row);
  }
  if (running) return refresh();
  const { signal } = (running = new AbortController());
  refresh();
  const cancelled = "Not checked: it was cancelled.";
  await workThrough(waiting, signal, async (row) => {
    const answer = upload("desk/checks", row.file, {}, signal).then((response) => response.json());
    settle(row, await answer.catch((error) => ({ file: row.file.name, finding: signal.aborted ? cancelled : error.message })));
  });
  running = null;
  for (const row of waiting.splice(0)) settle(row, { file: row.file.name, finding: cancelled });
  refresh();
}

// What is saved is the very page that is shown.
async function open(file, share = false) {
  const own = (opened = { file, share });
  Object.assign(byId("save-report"), { disabled: true, textContent: share ? "Save for an outsider" : "Save the report" });
  byId("switch-report").textContent = share ? "Back to your own report" : "See it as an outsider";
  byId("report-body").replaceChildren(make("p", { role: "status" }, "Writing the report…"));
  if (!byId("report").open) byId("report").showModal();
  try {
    // The service escapes every value in the report. Its styles and its script are already here.
    const page = (own.page = await (await upload("report", file, { share })).text());
    if (own !== opened) return;
    const markup = page.slice(page.indexOf("<article>"), page.lastIndexOf("</article>"));
    byId("report-body").replaceChildren(new DOMParser().parseFromString(markup, "text/html").querySelector("article"));
    byId("save-report").disabled = false;
  } catch (error) {
    if (own === opened) byId("report-body").replaceChildren(make("p", { className: "error", role: "alert" }, error.message));
  }
}

byId("save-report").onclick = () => {
  const { file, share, page } = opened;
  save(new Blob([page], { type: "text/html" }), `${file.name.replace(/\.[^.]*$/, "")}-report${share ? "-to-share" : ""}.html`);
};
byId("switch-report").onclick = () => open(opened.file, !opened.share);
byId("check-csv").onclick = () =>
  call("POST", "desk/checks.csv", { json: { lines: rows.map(({ line }) => ({ ...line, thumbnail: undefined })) } })
    .then(async (response) => save(await response.blob(), "checked.csv"))
    .catch((error) => complain("trouble", error.message));
byId("check-cancel").onclick = () => running?.abort();
byId("check-clear").onclick = () => {
  rows = [];
  byId("check-list").replaceChildren();
  refresh();
};
onFiles("check-files", take);
