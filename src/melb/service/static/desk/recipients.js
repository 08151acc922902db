// Who has been sent something, and erasing one of them.
import { forget } from "./check.js";
import { counted, day, failure, Question, say, Table } from "./parts.js";
import { change, go, html, leave, link } from "./screen.js";
import { call, fetched } from "./service.js";

export function Erasing({ name }) {
  const { value: entries, error } = fetched("desk/register/recipients/entries", { name });
  const work = async () => {
    await call("DELETE", "desk/register/recipients", { query: { name } });
    forget(name);
    go({ view: "recipients" }, { replace: true });
    say(`${name} was erased.`);
  };
  const rows = entries?.map((each) => [html`<bdi class="name">${each.name ?? "No name"}</bdi>`, day(each.time), html`<bdi class="name">${each.note}</bdi>`]);
  return html`
    <${Question} title="Erase ${name}?" verb="Erase" work=${entries?.length > 0 && work} close=${() => leave("erase")}>
      ${failure(error)}
      ${entries?.length === 0 && html`<p>The register has nobody of this name.</p>`}
      ${entries?.length > 0 && html`
        <p>The name and the notes go from ${counted(entries.length, "entry", "entries")}, so those copies will name nobody. Their copies at the desk go too. <b>This cannot be undone.</b></p>
        <div class="short"><${Table} titles=${["Picture", "Sent on", "Note"]} rows=${rows} /></div>
        <p class="soft">Your pictures stay. The name remains in other entries' notes, and in your lists, ZIP files, saved reports and backups.</p>`}
    <//>`;
}

export function View({ place }) {
  const { value: people, error } = fetched("desk/register/recipients");
  const row = ({ name, pictures }) => [
    html`<a class="name" href=${link({ view: "register", recipient: name })}><bdi>${name}</bdi></a>`,
    pictures,
    html`<button class="plain danger small" aria-label="Erase ${name}" onClick=${() => change({ erase: name })}>Erase</button>`,
  ];
  return html`
    <h1 tabindex="-1">Recipients</h1>
    ${failure(error)}
    ${people?.length === 0 && html`<p>Nobody has been sent a picture yet. Recipients come here when you download their copies.</p>`}
    ${people?.length > 0 && html`<div id="people"><${Table} titles=${["Name", "Pictures", ""]} rows=${people.map(row)} /></div>`}
    ${place.erase && html`<${Erasing} name=${place.erase} />`}`;
}
