// Signing in, the first use, and which view is shown.
import * as check from "./check.js";
import * as mark from "./mark.js";
import { ask, byId, complain, desk } from "./page.js";
import * as register from "./register.js";
import "./slider.js";

const VIEWS = { mark, check, register, backup: {} };
let current = null;

function show(name) {
  for (const view of document.querySelectorAll(".view")) view.hidden = view.id !== name;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${name}` ? "page" : null;
  document.querySelector("nav").hidden = !Object.hasOwn(VIEWS, name);
  document.title = `${byId(name).querySelector("h1").textContent} · melb desk`;
  byId(name).querySelector("h1").focus({ preventScroll: true });
  current = VIEWS[name];
  current?.shown?.();
}

function route() {
  if (!desk.state) return show("sign-in");
  const { ready, key, places, register } = desk.state;
  for (const each of document.querySelectorAll("[data-place]")) each.textContent = places?.[each.dataset.place] ?? "";
  for (const each of document.querySelectorAll(".needs-register, nav [href='#register']")) each.hidden = !register;
  byId("backup-link").hidden = !places;
  byId("set-up").textContent = key ? "Make my register" : "Make my key and register";
  const name = location.hash.slice(1);
  show(!ready ? "setup" : Object.hasOwn(VIEWS, name) ? name : "mark");
}

async function enter(signingIn) {
  complain("trouble");
  try {
    await signingIn?.();
  } catch (error) {
    complain("trouble", error.message);
  }
  try {
    desk.state = await ask("GET", "desk/state");
    complain("trouble");
  } catch (error) {
    if (error.status !== 401 || sessionStorage.token) complain("trouble", error.message);
    sessionStorage.removeItem("token");
  }
  route();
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
    if (kind !== "drop" || !current?.take) return;
    const files = [...event.dataTransfer.files];
    const entries = [...event.dataTransfer.items].map((item) => item.webkitGetAsEntry()).filter(Boolean);
    complain("trouble", files.length ? "" : "That is a link or some text, and the desk never fetches anything. Save the picture, then drop its file.");
    if (files.length) current.take(entries.some((each) => each.isDirectory) ? (await Promise.all(entries.map(filesIn))).flat() : files);
  });
}
document.addEventListener("paste", (event) => {
  // A spreadsheet's cells come with a picture of them, and are meant as text.
  const typing = event.target.matches?.("input, textarea") && event.clipboardData.types.includes("text/plain");
  if (typing || !event.clipboardData.files.length || !current?.take) return;
  event.preventDefault();
  current.take([...event.clipboardData.files]);
});
for (const button of document.querySelectorAll("[data-close]")) button.onclick = () => button.closest("dialog").close();
byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.token = byId("token").value.trim().replace(/[^ -~]/g, "?");
  enter().then(() => desk.state || byId("token").focus());
};
byId("set-up").onclick = () =>
  enter(() => ask("POST", "desk/setup").then(() => history.replaceState(null, "", "#backup"))).then(
    () => desk.state.ready || complain("trouble", "They could not be made. The window in which melb desk runs says why."),
  );

function arrive() {
  const code = location.hash.slice(1);
  if (code.length < 20) return desk.state ? route() : enter();
  history.replaceState(null, "", location.pathname);
  enter(async () => (localStorage.token = (await ask("POST", "desk/session", { json: { code } })).token));
}
addEventListener("hashchange", arrive);
arrive();
