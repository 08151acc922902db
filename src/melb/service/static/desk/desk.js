// Which view is shown, and files that are dropped or pasted on it.
import * as check from "./check.js";
import * as deliveries from "./deliveries.js";
import * as delivery from "./delivery.js";
import * as mark from "./mark.js";
import { act, failure, Message, say } from "./parts.js";
import * as recipients from "./recipients.js";
import * as register from "./register.js";
import { here, html, start } from "./screen.js";
import { ask, fetched } from "./service.js";
import { Backup, OtherKeys, Setup, SignIn } from "./setup.js";
import "./slider.js";

const VIEWS = { mark, deliveries, delivery, check, register, recipients, backup: { View: Backup } };
const LINKS = { mark: "Mark", deliveries: "Deliveries", check: "Check", register: "Register", recipients: "Recipients", backup: "Back up" };
let current = null;

function Desk() {
  const { value: state, error } = fetched("desk/state");
  const lacks = { register: !state?.register, recipients: !state?.register, backup: !state?.places };
  const view = Object.hasOwn(VIEWS, here().view) && !lacks[here().view] ? here().view : "mark";
  const signedOut = error?.status === 401;
  current = state?.ready ? VIEWS[view] : null;
  const View = current?.View ?? (state ? Setup : signedOut && SignIn);
  const links = Object.entries(LINKS).filter(([name]) => !lacks[name]).map(([name, title]) =>
    html`<a href="#${name}" aria-current=${name === (view === "delivery" ? "deliveries" : view) ? "page" : null}>${title}</a>`);
  return html`
    <header class="bar"><span class="brand">melb desk</span>${current && html`<nav aria-label="Jobs">${links}</nav>`}</header>
    <main>
      ${!signedOut && !state && failure(error)}
      ${current && html`<${OtherKeys} state=${state} />`}
      ${View && html`<${View} key=${view} state=${state} place=${here()} />`}
    </main>
    <${Message} />`;
}

// A dropped folder gives its files, but for hidden ones.
async function filesIn(entry) {
  if (entry.isFile) return [await new Promise((done, fail) => entry.file(done, fail))];
  const [reader, found] = [entry.createReader(), []];
  for (let some; (some = await new Promise((done, fail) => reader.readEntries(done, fail))).length; ) {
    for (const each of some) if (!/^[.@#$]|^(thumbs\.db|desktop\.ini)$/i.test(each.name)) found.push(...(await filesIn(each)));
  }
  return found;
}

for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, async (event) => {
    event.preventDefault();
    document.body.classList.toggle("dragging", kind === "dragover");
    if (kind !== "drop") return;
    const files = [...event.dataTransfer.files];
    const entries = [...event.dataTransfer.items].map((item) => item.webkitGetAsEntry()).filter(Boolean);
    if (!files.length) return say("That is a link or some text, and the desk never fetches anything. Save the picture, then drop its file.", { failed: true });
    if (!current?.take) return say("Files cannot be dropped here. Go to Mark or Check.", { failed: true });
    current.take(entries.some((each) => each.isDirectory) ? (await Promise.all(entries.map(filesIn))).flat() : files);
  });
}
document.addEventListener("paste", (event) => {
  // A spreadsheet's cells come with a picture of them, and are meant as text.
  const typing = event.target.matches?.("input, textarea") && event.clipboardData.types.includes("text/plain");
  if (typing || !event.clipboardData.files.length || !current?.take) return;
  event.preventDefault();
  current.take([...event.clipboardData.files]);
});

// `melb desk` opens the browser with a code in place of a view.
function arrive() {
  const code = location.hash.slice(1);
  if (!/^[\w-]{20,}$/.test(code)) return;
  history.replaceState(null, "", location.pathname);
  return act("sign in", async () => {
    localStorage.token = (await ask("POST", "desk/session", { json: { code } })).token;
    sessionStorage.removeItem("token");
  });
}
addEventListener("hashchange", arrive);
start(() => null);
await arrive();
start(Desk);
