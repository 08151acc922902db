// The register's pictures. The search, the page and any open dialog are in the address.
import { act, Action, counted, day, Dialog, failure, Files, moment, notices, Question, say, some, Table, Thumbnail } from "./parts.js";
import { Erasing } from "./recipients.js";
import { change, go, here, html, leave, link, redraw, remembered } from "./screen.js";
import { ask, fetched, upload, zone } from "./service.js";

const alike = remembered("alike", {}); // the last search by a picture: { name, found }
let [typed, typing] = [null, null];

export const take = ([file]) => act("search", async () => {
  say(`Looking for ${file.name}…`);
  Object.assign(alike, { found: await (await upload("desk/register/likenesses", file)).json(), name: file.name });
  say();
  go({ view: "register", like: file.name });
});

const search = (values, how) => change({ page: "", like: "", ...values }, how);

// One search is one step back, however many letters it has.
function type({ target: { value } }) {
  typed = value;
  clearTimeout(typing);
  typing = setTimeout(() => {
    if (here().view === "register") search({ words: typed }, { replace: Boolean(here().words && typed) });
    typed = null;
    redraw();
  }, 200);
}

function Search({ place }) {
  const people = fetched("desk/register/recipients").value ?? [];
  const chosen = place.recipient && !people.some(({ name }) => name === place.recipient) ? [{ name: place.recipient }] : [];
  const field = (name) => ({ value: place[name] ?? "", onChange: ({ target }) => search({ [name]: target.value }, { replace: Boolean(place[name]) && name !== "recipient" }) });
  return html`
    <form id="search" class="search" role="search" onSubmit=${(event) => (event.preventDefault(), document.querySelector("[data-results]").focus())}>
      <label class="field wide">Name, recipient, note, id or date <input id="words" type="search" value=${typed ?? place.words ?? ""} onInput=${type} /></label>
      <label class="field">Sent to <select id="sent-to" ...${field("recipient")}>
        <option value="">Anyone</option>
        ${[...chosen, ...people].map(({ name, pictures }) => html`<option value=${name}>${name}${pictures && ` (${pictures})`}</option>`)}
      </select></label>
      <label class="field">From <input id="since" type="date" max="9999-12-31" ...${field("since")} /></label>
      <label class="field">Until <input id="until" type="date" max="9999-12-31" ...${field("until")} /></label>
      <${Files} id="search-file" plain take=${take}>Search by a picture<//>
    </form>`;
}

function Card({ picture, name, time, marked, recipients, more_recipients: more }) {
  const others = recipients.length - 1 + more;
  const whose = recipients.length ? `${recipients[0]}${others ? ` and ${others} more` : ""}` : marked ? "Marked" : "Not marked";
  return html`
    <li><button title=${name} onClick=${() => change({ picture })}>
      <${Thumbnail} picture=${picture} /><b>${name ?? "No name"}</b><span class="soft">${whose}</span><span class="soft">${day(time)}</span>
    </button></li>`;
}

async function restore(removal) {
  const { restored } = await ask("POST", "desk/register/restore", { query: { removal } });
  say(restored ? "It is back in the register." : "It is no longer in the bin.");
}

function Picture({ place: { picture, ask: asking } }) {
  const route = `desk/register/pictures/${encodeURIComponent(picture)}`;
  const { value: own, error } = fetched(route);
  const name = own ? (own.name ?? "No name") : "Picture";
  const row = ({ recipient, time, note, text, id, marked }) => [
    recipient ? html`<a class="name" href=${link({ view: "register", recipient })}><bdi>${recipient}</bdi></a>` : "Nobody",
    html`<time>${moment(time)}</time>`,
    html`<bdi class="name">${note}</bdi>`,
    marked === false ? "Not marked" : [text && html`<div><bdi>${text}</bdi></div>`, html`<small>${id}</small>`],
  ];
  const shown = own && html`
    <${Thumbnail} picture=${picture} side=${640} />
    <${Table} caption="Who has it" titles=${["Sent to", "On", "Note", "Mark"]} rows=${own.entries.map(row)} />`;
  const remove = async () => {
    const { removal } = await ask("DELETE", route);
    if (alike.found) alike.found.pictures = alike.found.pictures.filter((each) => each.picture !== picture);
    change({ picture: "", ask: "" }, { replace: true });
    say(`${name} is in the bin.`, { undo: () => restore(removal) });
  };
  if (own && asking) {
    return html`
      <${Question} title="Remove ${name}?" verb="Remove" work=${remove} close=${() => leave("ask")}>
        <p>It goes to the bin with ${counted(own.entries.length, "entry", "entries")}. Its copies keep their marks, but name nobody until you restore it.</p>
        <div class="short">${shown}</div>
      <//>`;
  }
  return html`
    <${Dialog} id="picture" title=${name} close=${() => leave("picture", "ask")}>
      ${failure(error)}${shown}
      ${own && html`<p><button class="plain danger" onClick=${() => change({ ask: "remove" })}>Remove from the register</button></p>`}
    <//>`;
}

function Bin() {
  const { value: removals, error } = fetched("desk/register/bin");
  const row = ({ removal, time, entries, pictures }) => [
    html`<bdi class="name">${some(pictures) || "No name"}</bdi>`, entries, html`<time>${moment(time)}</time>`,
    html`<${Action} name=${removal} class="plain small" work=${() => restore(removal)}>Restore<//>`,
  ];
  return html`
    <${Dialog} id="bin" title="The bin" close=${() => leave("bin")}>
      ${failure(error)}
      ${removals?.length ? html`<${Table} titles=${["Picture", "Entries", "Removed on", ""]} rows=${removals.map(row)} />` : removals && html`<p>It is empty.</p>`}
    <//>`;
}

function summary({ total, pages, pictures }, { like, recipient, delivery }, filtered, page, state) {
  if (like) return `${pictures.length ? counted(pictures.length, "picture here looks", "pictures here look") : "No picture here looks"} like ${like}.`;
  if (total) return `${counted(total, "picture")}${recipient ? ` sent to ${recipient}` : ""}${delivery ? " in this delivery" : ""}.${pages > 1 && page <= pages ? ` Page ${page} of ${pages}.` : ""}`;
  if (filtered) return "No picture fits this search.";
  return state.other_keys.length ? "The register has no picture under this desk's key." : "The register is empty. Pictures come here when you enter them, or download their copies.";
}

export function View({ place, state }) {
  const { words, recipient, since, until, delivery, like } = place;
  const [page, filtered] = [Math.max(parseInt(place.page) || 1, 1), Boolean(words || recipient || since || until || delivery || like)];
  const { value: found, error } = !like ? fetched("desk/register/pictures", { words, recipient, since, until, delivery, page, zone })
    : like === alike.name ? { value: alike.found } : { error: new Error(`Choose ${like} again, to search by it.`) };
  if (found && page > Math.max(found.pages, 1)) change({ page: found.pages > 1 ? found.pages : "" }, { replace: true });
  return html`
    <h1 tabindex="-1">Register</h1>
    <${Search} place=${place} />
    <div class="row">
      <p id="register-status" role="status" tabindex="-1" data-results>${found ? summary(found, place, filtered, page, state) : !error && "Searching…"}</p>
      <span class="row start">
        ${filtered && html`<a class="button plain" href="#register">Show all</a>`}
        ${recipient && html`<button class="plain danger" onClick=${() => change({ erase: recipient })}>Erase this recipient</button>`}
        <button class="plain" onClick=${() => change({ bin: "open" })}>The bin</button>
      </span>
    </div>
    ${failure(error)}${notices(found?.problems)}
    <ul id="pictures" class="grid">${found?.pictures.map((each) => html`<${Card} key=${each.picture} ...${each} />`)}</ul>
    ${found?.pages > 1 && html`
      <p class="row">
        <button class="plain" disabled=${page <= 1} onClick=${() => change({ page: page - 1 })}>Newer</button>
        <span>Page ${page} of ${found.pages}</span>
        <button class="plain" disabled=${page >= found.pages} onClick=${() => change({ page: page + 1 })}>Older</button>
      </p>`}
    ${found?.total > 0 && html`<p class="soft">Dates are in your own time${zone && ` (${zone})`}.</p>`}
    ${place.picture && html`<${Picture} key=${place.picture} place=${place} />`}
    ${place.erase && html`<${Erasing} name=${place.erase} />`}
    ${place.bin && html`<${Bin} />`}`;
}
