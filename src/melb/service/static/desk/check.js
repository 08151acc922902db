// Checking files. The service keeps nothing of them, so this tab remembers the findings.
import { Proof, Report } from "./findings.js";
import { Action, counted, Files, notices, save } from "./parts.js";
import { change, html, redraw, remembered } from "./screen.js";
import { call, fetched, hurry, upload, workThrough, zone } from "./service.js";

const unchecked = (name, finding) => ({ file: name, finding });
// A row is { id, name, size, file, line }. A reload loses its file.
const list = remembered("checked", { rows: [] }, ({ rows }) => ({
  rows: rows.map((row) => ({ ...row, file: undefined, line: row.line ?? unchecked(row.name, "Not checked: the page was left first.") })),
}));
const waiting = [];
let running = null;

export async function take(files) {
  const rows = files.map((file) => ({ id: Math.random().toString(36).slice(2, 12), name: file.name, size: file.size, file }));
  list.rows.push(...rows);
  waiting.push(...rows);
  redraw();
  if (running) return;
  const { signal } = (running = new AbortController());
  await workThrough(waiting, async (row) => {
    const answer = upload("desk/checks", row.file, { zone, watch: row.id }, signal).then((response) => response.json());
    row.line = await answer.catch((error) => unchecked(row.name, signal.aborted ? "Not checked: it was cancelled." : error.message));
    redraw();
  });
  running = null;
  redraw();
}

export function forget(recipient) {
  list.rows = list.rows.filter(({ line }) => !line?.recipients?.includes(recipient));
}

// The troubling ones come first; then those that failed; then the rest, and those that wait.
const rank = ({ line }) => (line ? (line.trouble ?? 1.5) : -1);
const isMarked = ({ line }) => line?.verdict && line.verdict !== "none";

function Row({ row, progress }) {
  const { id, name, line } = row;
  if (!line) {
    return html`<li><div class="soft"><bdi>${name}</bdi> ${progress === undefined ? "is waiting…" : "is being checked…"}
      ${progress > 0 && html`<progress aria-label="Done of ${name}" value=${progress} />`}</div></li>`;
  }
  return html`
    <li class=${line.verdict ?? "failed"}>
      ${line.verdict && html`<img src=${line.thumbnail} alt="" />`}
      <div><p>${line.finding}</p><p class="soft"><bdi>${name}</bdi></p>${notices(line.notices)}</div>
      ${line.verdict && html`<button class="plain" aria-label="Report on ${name}" onClick=${() => change({ report: id })}>Report</button>`}
      ${(isMarked(row) || line.pictures?.length > 0) && html`<button class="plain" aria-label="Proof of ${name}" onClick=${() => change({ proof: id })}>Proof</button>`}
    </li>`;
}

export function View({ place, state }) {
  const rows = list.rows.toSorted((first, second) => rank(second) - rank(first));
  const done = rows.filter((row) => row.line);
  const failed = done.filter((row) => !row.line.verdict).length;
  const progress = (running && (hurry(), fetched("desk/checks").value)) || {};
  const status = running ? `Checking: ${done.length} of ${counted(rows.length, "file")} done.`
    : rows.length > 0 && `${counted(done.length - failed, "file")} checked, ${done.filter(isMarked).length} with your mark${failed ? `; ${failed} not checked` : ""}.`;
  const saveList = async () => {
    const lines = rows.map(({ line }) => ({ ...line, thumbnail: undefined }));
    save(await (await call("POST", "desk/checks.csv", { json: { lines } })).blob(), "checked.csv");
  };
  const [reported, proved] = [place.report, place.proof].map((id) => rows.find((row) => row.id === id));
  return html`
    <h1 tabindex="-1">Check pictures</h1>
    <div class="drop">
      <${Files} id="check-files" multiple take=${take}>Choose files<//>
      <span>or drop or paste them here: pictures, documents or videos. Nothing that you check is stored.</span>
    </div>
    <div class="row">
      <p id="check-status" role="status" tabindex="-1" data-results>${status}</p>
      ${running ? html`<button class="plain" onClick=${() => running.abort()}>Cancel</button>` : rows.length > 0 && html`
        <span class="row start">
          <button class="plain" onClick=${() => ((list.rows = []), redraw())}>Clear the list</button>
          <${Action} name="csv" class="plain" work=${saveList}>Save the list as CSV<//>
        </span>`}
    </div>
    ${running && html`<progress aria-label="Files checked" max=${rows.length} value=${done.length} />`}
    <ul id="check-list" class="files">${rows.map((row) => html`<${Row} key=${row.id} row=${row} progress=${progress[row.id]} />`)}</ul>
    ${reported && html`<${Report} row=${reported} share=${Boolean(place.share)} />`}
    ${proved && html`<${Proof} key=${proved.id} row=${proved} state=${state} />`}`;
}
