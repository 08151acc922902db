// The form that starts a delivery, and entering pictures without marking them.
import { send } from "./delivery.js";
import { act, Action, counted, failure, Files, notices, say } from "./parts.js";
import { go, html, redraw, remembered } from "./screen.js";
import { ask, call, upload, workThrough } from "./service.js";

const CHOICES = { note: "", text: "", strength: "1", format: "", replace: false, strip_metadata: false };
const FORMATS = { "": "As each file is", jpg: "JPEG (.jpg)", png: "PNG (.png)", webp: "WebP (.webp)", tif: "TIFF (.tif)", mp4: "Videos as MP4 (.mp4)", mkv: "Videos as MKV (.mkv)" };
// `understood` is the service's reading of `list`, or of a file. `again` is a delivery whose files are taken over.
const draft = remembered("draft", { ...CHOICES, list: "", understood: null, again: null }, (all) => ({ ...all, understood: all.understood?.error ? null : all.understood }));
let rows = []; // { file, said, failed }
let [entering, typing, readings] = [null, null, 0]; // { waiting, ended, cancelled }

export function take(files) {
  if (entering && !entering.ended) return say("Wait for these pictures to be entered, then add more.", { failed: true });
  if (entering) clear();
  rows.push(...files.map((file) => ({ file })));
  redraw();
}

export function markAgain({ delivery, order, files, unsent, copies }) {
  const quoted = (cell) => `"${(cell ?? "").replaceAll('"', '""')}"`;
  const plain = order.recipients.every(({ name, id, note }) => !id && !note && !/[,;"\t|#]/.test(name));
  const lines = order.recipients.map(({ name, id, note }) => (plain ? name : [name, id && `0x${id.replace(/^0x/i, "")}`, note].map(quoted).join()));
  clear();
  for (const [name, usual] of Object.entries(CHOICES)) draft[name] = typeof usual === "string" ? String(order[name] ?? "") : order[name];
  draft.again = { delivery, count: files.filter(({ state }) => state !== "refused").length, replaces: unsent === copies };
  typed([...(plain ? [] : ["name,id,note"]), ...lines].join("\n"));
  go({ view: "mark" });
}

function clear() {
  [rows, entering, draft.again] = [[], null, null];
  redraw();
}

function typed(list) {
  Object.assign(draft, { list, understood: null });
  readings += 1;
  clearTimeout(typing);
  if (list.trim()) typing = setTimeout(() => understand(new Blob([list])), 300);
  redraw();
}

async function understand(list) {
  const own = ++readings;
  const read = await ask("POST", "desk/recipients", { body: list }).catch((error) => ({ error }));
  if (own === readings) draft.understood = { ...read, from: list.name };
  redraw();
}
if (!draft.understood) typed(draft.list);

// Null while the list is being read, or if it was refused.
const people = () => (draft.understood ? (draft.understood.recipients ?? null) : draft.list.trim() ? null : []);

async function begin({ register }) {
  const { note, text, strength, format, replace, strip_metadata, again } = draft;
  const recipients = register ? people() : [];
  const order = { recipients, text: text || null, note: (register && note) || null, strength: Number(strength), format: format || null, replace, strip_metadata };
  const files = rows.map(({ file }) => file);
  const { delivery } = await ask("POST", "desk/deliveries", { json: { ...order, again: again?.delivery } });
  try {
    await send(delivery, files);
  } catch (error) {
    await call("DELETE", `desk/deliveries/${delivery}`).catch(() => {}); // it also expires
    throw error;
  }
  clear();
  go({ view: "delivery", delivery });
  if (again?.replaces) await call("DELETE", `desk/deliveries/${again.delivery}`);
}

// Cancelling lets those finish that are on their way, so that the count is true.
async function enter() {
  const own = (entering = { waiting: [...rows] });
  const delivery = [...crypto.getRandomValues(new Uint8Array(8))].map((byte) => byte.toString(16).padStart(2, "0")).join("");
  const query = { note: draft.note, delivery };
  redraw();
  await workThrough(own.waiting, async (row) => {
    try {
      const answer = await (await upload("desk/register/pictures", row.file, query)).json();
      row.said = answer.new ? "Entered, and not marked." : "It was in the register already.";
    } catch (error) {
      Object.assign(row, { said: error.message, failed: true });
    }
    redraw();
  });
  own.ended = true;
  redraw();
}
addEventListener("beforeunload", (event) => entering && !entering.ended && event.preventDefault());

function status() {
  const [done, failed] = [rows.filter((row) => row.said).length, rows.filter((row) => row.failed).length];
  if (!entering) return rows.length ? `${counted(rows.length, "file")} chosen.` : "";
  if (!entering.ended) return `${entering.cancelled ? "Stopping" : "Entering"}: ${done} of ${counted(rows.length, "picture")} done.`;
  return `${entering.cancelled ? "Cancelled. " : ""}${counted(done - failed, "picture")} entered${failed ? `, ${failed} failed` : ""}.`;
}

function Understood({ recipients, notices: told, from, error }) {
  const details = ({ note, id }) => [note, id && `id ${id}`].filter(Boolean).map((each) => ` · ${each}`);
  return html`
    ${failure(error)}
    ${recipients && html`
      <p>${counted(recipients.length, "recipient")}${from && ` from ${from}`}:</p>
      <ol tabindex="0">${recipients.map((each) => html`<li><bdi>${each.name}</bdi><span class="soft">${details(each)}</span></li>`)}</ol>`}
    ${notices(told)}
    ${from && html`<button type="button" class="plain" onClick=${() => typed("")}>Forget this list</button>`}`;
}

const bound = (name) => {
  const property = typeof CHOICES[name] === "boolean" ? "checked" : "value";
  return { id: name, [property]: draft[name], onInput: ({ target }) => ((draft[name] = target[property]), redraw()) };
};

function Form({ state }) {
  const [whom, count] = [state.register ? people() : [], entering ? 0 : rows.length + (draft.again?.count ?? 0)];
  const submit = (event) => (event.preventDefault(), count && whom && act("mark", () => begin(state)));
  return html`
    <form id="mark-form" onSubmit=${submit}><fieldset disabled=${entering && !entering.ended}>
      ${state.register && html`
        <label class="field">Recipients <span class="soft">One a line. Each gets copies that name them if they leak.</span>
          <textarea id="recipients" rows="3" spellcheck=${false} value=${draft.list} onInput=${({ target }) => typed(target.value)} /></label>
        <${Files} id="recipients-file" plain take=${([file]) => (typed(""), understand(file))}>Read a list from a file<//>
        <div id="understood" role="status"><${Understood} ...${draft.understood} /></div>
        <label class="field">Note <span class="soft">For your register only.</span><input autocomplete="off" ...${bound("note")} /></label>`}
      <label class="field">Text
        <span class="soft">${whom?.length ? "With recipients, the register keeps it, and the mark carries who they are." : "Carried in the mark itself, such as “© Name 2026”. Up to 32 plain letters."}</span>
        <input autocomplete="off" ...${bound("text")} /></label>
      <details open=${Boolean(draft.again) || ["strength", "format", "replace", "strip_metadata"].some((name) => draft[name] !== CHOICES[name]) || undefined}>
        <summary>More choices</summary>
        <label class="field">Strength <select ...${bound("strength")}><option value="1">Usual: best looks</option><option value="1.5">Strong: best evidence</option></select></label>
        <label class="field">Format <select ...${bound("format")}>${Object.entries(FORMATS).map(([value, title]) => html`<option value=${value}>${title}</option>`)}</select></label>
        <label class="tick"><input type="checkbox" ...${bound("replace")} /> Replace a mark of mine that is there already</label>
        <label class="tick"><input type="checkbox" ...${bound("strip_metadata")} /> Strip metadata, such as the place and the camera</label>
      </details>
      <p><button id="mark-go" disabled=${!count || !whom}>${count ? `Mark ${counted(count, "file")}${whom?.length ? ` for ${counted(whom.length, "recipient")}` : ""}` : "Mark"}</button></p>
      ${state.register && html`
        <p><button id="enter-go" type="button" class="plain" onClick=${enter} disabled=${!count || draft.again || whom?.length !== 0 || draft.text}>Enter without marking</button><br />
          <span class="soft">For older pictures, with no recipient or text. They can then be recognised by their look.</span></p>`}
    </fieldset></form>`;
}

export function View({ state }) {
  const working = entering && !entering.ended;
  const cancel = () => ((entering.cancelled = true), entering.waiting.splice(0));
  const failedFirst = [...rows.filter((row) => row.failed), ...rows.filter((row) => !row.failed)];
  return html`
    <h1 tabindex="-1">Mark pictures</h1>
    <div class="halves">
      <div>
        <div class="drop">
          <${Files} id="mark-files" multiple take=${take}>Choose pictures<//>
          <span>or drop them here, with any videos, PDF or Office files. Your own files are not changed.</span>
        </div>
        ${draft.again && html`<p class="warning">With the ${counted(draft.again.count, "file")} of an earlier delivery${draft.again.replaces && ", which this one will replace"}.</p>`}
        <div class="row">
          <p id="mark-status" role="status" tabindex="-1" data-results>${status()}</p>
          ${working ? html`<${Action} key="cancel" name="cancel" class="plain" work=${cancel}>Cancel<//>`
            : (rows.length > 0 || draft.again) && html`<button key="clear" class="plain" onClick=${clear}>Clear the list</button>`}
        </div>
        ${working && html`<progress aria-label="Pictures done" max=${rows.length} value=${rows.filter((row) => row.said).length} />`}
        <ul id="mark-list" class="files">${failedFirst.map(({ file, said, failed }) => html`
          <li class=${failed ? "failed" : said ? "done" : ""}><div><b><bdi>${file.name}</bdi></b><p>${said ?? (entering?.ended && "Not entered.")}</p></div></li>`)}
        </ul>
      </div>
      <${Form} state=${state} />
    </div>`;
}
