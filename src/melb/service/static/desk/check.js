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

const reportOn = async (file, share) => (await upload("report", file, { share })).text();

async function open(file) {
  const own = (opened = { file, page: reportOn(file) });
  byId("report-body").replaceChildren(make("p", { role: "status" }, "Writing the report…"));
  byId("report").showModal();
  try {
    // The service escapes every value in the report. Its styles and its script are already here.
    const page = await own.page;
    const markup = page.slice(page.indexOf("<article>"), page.lastIndexOf("</article>"));
    if (own === opened) byId("report-body").replaceChildren(new DOMParser().parseFromString(markup, "text/html").querySelector("article"));
  } catch (error) {
    if (own === opened) byId("report-body").replaceChildren(make("p", { className: "error", role: "alert" }, error.message));
  }
}

async function saveReport(share) {
  const { file, page } = opened;
  try {
    const name = `${file.name.replace(/\.[^.]*$/, "")}-report${share ? "-to-share" : ""}.html`;
    save(new Blob([await (share ? reportOn(file, true) : page)], { type: "text/html" }), name);
  } catch (error) {
    byId("report-body").prepend(make("p", { className: "error", role: "alert" }, error.message));
  }
}

byId("save-report").onclick = () => saveReport(false);
byId("save-shared").onclick = () => saveReport(true);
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
