import { ask, byId, call, complain, confirmed, counted, day, make, onFiles, upload } from "./page.js";

const FILTERS = { words: "words", recipient: "sent-to", since: "since", until: "until" };
let [page, asked] = [1, 0];
const fail = (error) => complain("register-error", error.message);

function thumbnail(picture, side) {
  const image = make("img", { alt: "", onload: () => URL.revokeObjectURL(image.src) });
  call("GET", `desk/register/pictures/${picture}/thumbnail`, { query: { side } })
    .then(async (response) => (image.src = URL.createObjectURL(await response.blob())))
    .catch((error) => (image.alt = error.message));
  return image;
}

function card({ picture, name, time, marked, recipients, more_recipients: more }) {
  const whose = recipients.length > 1 ? counted(recipients.length + more, "recipient") : (recipients[0] ?? (marked ? "Marked" : "Not marked"));
  const lines = [make("b", {}, name ?? "No name"), make("span", { className: "soft" }, whose), make("span", { className: "soft" }, day(time))];
  return make("li", {}, make("button", { onclick: () => open(picture).catch(fail), title: name ?? "" }, thumbnail(picture), ...lines));
}

async function list(request, summary, filtered) {
  const own = ++asked;
  byId("register-status").textContent = "Searching…";
  const found = await request.catch((error) => error);
  if (own !== asked) return;
  const failed = found instanceof Error;
  complain("register-error", failed ? found.message : found.problems.join(" "));
  byId("register-status").textContent = failed ? "" : summary(found.total);
  byId("pictures").replaceChildren(...(failed ? [] : found.pictures.map(card)));
  byId("pager").hidden = !(found.pages > 1);
  byId("page").textContent = `Page ${page} of ${found.pages}`;
  [byId("newer").disabled, byId("older").disabled] = [page <= 1, page >= found.pages];
  byId("show-all").hidden = !filtered;
  byId("erase").hidden = !byId("sent-to").value;
}

function search(wanted = 1) {
  const query = Object.fromEntries(Object.entries(FILTERS).map(([name, id]) => [name, byId(id).value]));
  const filtered = Object.values(query).some(Boolean);
  const none = filtered ? "No picture fits this search." : "The register is empty. Pictures come here when you mark or enter them.";
  const summary = (total) => (total ? `${counted(total, "picture")}${query.recipient ? ` sent to ${query.recipient}` : ""}.` : none);
  page = wanted;
  return list(ask("GET", "desk/register/pictures", { query: { ...query, page } }), summary, filtered);
}

export function take([file]) {
  byId("search").reset();
  const summary = (total) => `${total ? `${counted(total, "picture")} here ${total > 1 ? "look" : "looks"}` : "No picture here looks"} like ${file.name}.`;
  list(upload("desk/register/likenesses", file).then((response) => response.json()), summary, true);
}

export async function shown() {
  const [people, chosen] = [await ask("GET", "desk/register/recipients").catch(() => []), byId("sent-to").value];
  const options = people.map(({ name, pictures }) => new Option(`${name} (${pictures})`, name, false, name === chosen));
  byId("sent-to").replaceChildren(new Option("Anyone", ""), ...options);
  await search();
}

function showWhatWasSentTo(name) {
  byId("picture").close();
  byId("search").reset();
  byId("sent-to").value = name;
  search();
}

async function open(picture) {
  const { name, entries } = await ask("GET", `desk/register/pictures/${picture}`);
  const row = (tag, cells) => make("tr", {}, ...cells.map((cell) => make(tag, {}, cell)));
  const lines = entries.map(({ recipient, time, note, text, id, marked }) => {
    const whose = recipient && make("button", { className: "plain name", onclick: () => showWhatWasSentTo(recipient) }, recipient);
    return row("td", [whose || "Nobody", day(time), make("bdi", { className: "name" }, note), marked === false ? "Not marked" : (text ?? make("small", {}, id))]);
  });
  const table = make("table", {}, make("caption", {}, "Who has it"), row("th", ["Sent to", "On", "Note", "Mark"]), ...lines);
  byId("picture-name").textContent = name ?? "No name";
  byId("picture-body").replaceChildren(thumbnail(picture, 640), make("div", { className: "scroll" }, table));
  byId("remove").onclick = async () => {
    const lost = `Its ${counted(entries.length, "entry", "entries")} will go to the bin with it. Copies keep their marks, but name nobody until you restore it.`;
    if (!(await confirmed(`Remove ${name ?? "this picture"}?`, lost, "Remove"))) return;
    byId("picture").close();
    call("DELETE", `desk/register/pictures/${picture}`).then(() => offerUndo(true)).catch(fail);
  };
  byId("picture").showModal();
}

function offerUndo(offered) {
  byId("undo").hidden = !offered;
  return shown();
}

byId("undo").onclick = () => call("POST", "desk/register/restore").then(() => offerUndo(false)).catch(fail);
byId("erase").onclick = async () => {
  const name = byId("sent-to").value;
  const lost = "They will be erased for good, so their copies will name nobody. Your pictures stay. The name remains in other entries' notes, and in your lists, ZIP files, saved reports and backups.";
  if (await confirmed(`Erase ${name}?`, lost, "Erase")) call("DELETE", "desk/register/recipients", { query: { name } }).then(shown).catch(fail);
};
let typing;
byId("search").oninput = ({ target }) => {
  clearTimeout(typing);
  if (target.type !== "file") typing = setTimeout(search, 200);
};
byId("search").onsubmit = (event) => event.preventDefault();
byId("show-all").onclick = () => {
  byId("search").reset();
  search();
};
byId("newer").onclick = () => search(page - 1);
byId("older").onclick = () => search(page + 1);
onFiles("search-file", take);
