// One delivery, as the service has it. This page only sends it files.
import { markAgain } from "./mark.js";
import { act, Action, counted, failure, Files, moment, notices, Question, save, say } from "./parts.js";
import { change, go, here, html, leave } from "./screen.js";
import { ask, call, fetched, hurry, nameOf, refresh, workThrough } from "./service.js";

const sending = new Set(); // "delivery/number"
const isSending = (delivery, number) => sending.has(`${delivery}/${number}`);
const troubles = new Map();
let awaitedUntil = 0;
addEventListener("beforeunload", (event) => sending.size && event.preventDefault());

// It is done once the files are listed. They follow.
export async function send(delivery, files) {
  const route = `desk/deliveries/${delivery}/files`;
  const { numbers } = await ask("POST", route, { json: { files: files.map((file) => ({ name: nameOf(file), size: file.size })) } });
  const waiting = files.map((file, at) => ({ file, number: numbers[at], name: `${delivery}/${numbers[at]}` }));
  for (const { name } of waiting) sending.add(name);
  workThrough(waiting, async ({ file, number, name }) => {
    troubles.delete(name);
    await call("PUT", `${route}/${number}`, { body: file }).catch((error) => {
      troubles.set(name, error.message);
      if (error.status === 404) for (const each of waiting.splice(0)) sending.delete(each.name);
    });
    sending.delete(name);
  }).then(refresh);
}

export const take = (files) => act(Symbol(), () => send(here().delivery, files));

export function stateOf({ delivery, state, counts, failed_copies: missing, unsent, copies, entered }) {
  const [failed, all] = [counts.failed + counts.refused, Object.values(counts).reduce((a, b) => a + b)];
  if (state === "marking" || (state === "incomplete" && [...sending].some((name) => name.startsWith(delivery)))) {
    hurry();
    return { working: true, words: `Marking: ${counts.done + failed} of ${counted(all, "file")} done.` };
  }
  const parts = [`${counted(counts.done, "file")} marked`, failed && `${failed} failed`, missing && `${counted(missing, "copy", "copies")} failed`, counts.awaited && `${counts.awaited} not received`];
  const download = state === "interrupted" ? "Its download has not finished."
    : !copies ? "" : !unsent ? "Downloaded." : unsent < copies ? `${counted(unsent, "copy", "copies")} not downloaded yet.`
    : entered ? "Entered in the register, but not downloaded yet." : "Not downloaded yet.";
  return { words: `${parts.filter(Boolean).join(", ")}. ${download}`.trim() };
}

function File({ delivery, order, file }) {
  const { number, name, state, error, saved_as: saved, progress, failed_copies: missing } = file;
  const lost = state === "awaited" && !isSending(delivery, number);
  const whose = order.recipients.length ? ` for ${counted(order.recipients.length - missing.length, "recipient")}` : "";
  const said = {
    awaited: lost ? `${troubles.get(`${delivery}/${number}`) ?? "It has not reached the desk."} Add it again.` : "Sending…",
    waiting: progress === null ? "Waiting…" : "Marking…",
    done: `Marked${whose}${saved === name ? "" : `, as ${saved}`}.`,
  };
  return html`
    <li class=${error || lost || missing.length ? "failed" : state === "done" ? "done" : ""}><div>
      <b><bdi>${name}</bdi></b><p>${error ?? said[state]}</p>
      ${progress > 0 && html`<progress aria-label="Done of ${name}" value=${progress} />`}
      ${notices([...missing.map((each) => `No copy for ${each.recipient}: ${each.error}`), ...file.notices])}
    </div></li>`;
}

function Order({ order: { recipients, note, text, strength, format, replace, strip_metadata: strip }, by, kept_until: until }) {
  const choices = [strength !== 1 && `strength ${strength}`, format && `as .${format}`, replace && "old marks replaced", strip && "metadata stripped"];
  const facts = { Note: note, Text: text, Choices: choices.filter(Boolean).join(", "), "Made by": by, "Files kept until": moment(until) };
  return html`
    <div id="order">
      <h2>${recipients.length ? `For ${counted(recipients.length, "recipient")}` : "For no recipient"}</h2>
      ${recipients.length > 0 && html`<ol tabindex="0">${recipients.map(({ name }) => html`<li><bdi>${name}</bdi></li>`)}</ol>`}
      <dl>${Object.entries(facts).map(([title, fact]) => fact && html`<dt>${title}</dt><dd><bdi>${fact}</bdi></dd>`)}</dl>
    </div>`;
}

function Deleting({ delivery, copies, unsent }) {
  const work = () => call("DELETE", `desk/deliveries/${delivery}`).then(() => go({ view: "deliveries" }, { replace: true }));
  return html`
    <${Question} title="Delete this delivery?" verb="Delete" work=${work} close=${() => leave("ask")}>
      <p>Its files will be deleted from the desk. Your own files are not touched.</p>
      ${unsent > 0 && html`<p>${counted(unsent, "copy was", "copies were")} never downloaded, and will leave nothing in the register.</p>`}
      ${copies > unsent && html`<p>${counted(copies - unsent, "copy was", "copies were")} downloaded, and can still be traced.</p>`}
    <//>`;
}

export function View({ place }) {
  const route = `desk/deliveries/${encodeURIComponent(place.delivery)}`;
  const { value: own, error } = fetched(route);
  const download = async () => {
    const { ticket, notices: told } = await ask("POST", `${route}/download`);
    save(`../v1/desk/downloads/${ticket}`, `marked ${new Date(own.time).toLocaleDateString("sv")}.zip`);
    say(told.slice(0, 5).join(" ") + (told.length > 5 ? ` And ${told.length - 5} more.` : ""));
    awaitedUntil = Date.now() + 60_000;
  };
  const { working, words } = own ? stateOf(own) : {};
  if (own?.state !== "downloaded" && Date.now() < awaitedUntil) hurry();
  const troubled = (file) => Boolean(file.error || file.failed_copies.length);
  return html`
    <h1 tabindex="-1">${own ? `Delivery of ${moment(own.time)}` : "Delivery"}</h1>
    ${failure(error)}
    ${own && html`
      <div class="halves">
        <div>
          <p id="mark-status" role="status" tabindex="-1" data-results>${words}</p>
          ${working && html`<progress aria-label="Files done" max=${own.files.length} value=${own.files.length - own.counts.waiting - own.counts.awaited} />`}
          <p class="row start">
            ${!working && own.copies > 0 && html`<${Action} id="mark-download" name="download" work=${download} busy="Entering the copies in the register…">Download the ZIP<//>`}
            ${!working && own.counts.failed + own.failed_copies > 0 && html`<${Action} name="retry" class="plain" work=${() => call("POST", `${route}/retry`)}>Try the failed files again<//>`}
            <${Files} id="more-files" plain multiple take=${take}>Add files<//>
            <button class="plain danger" onClick=${() => change({ ask: "delete" })}>${working ? "Cancel" : "Delete"}</button>
          </p>
          <ul id="mark-list" class="files">${own.files.toSorted((a, b) => troubled(b) - troubled(a)).map((file) => html`<${File} key=${file.number} ...${own} file=${file} />`)}</ul>
        </div>
        <div>
          <${Order} ...${own} />
          ${!working && html`<p><button class="plain" onClick=${() => markAgain(own)}>Change this, and mark again</button></p>`}
        </div>
      </div>
      ${place.ask && html`<${Deleting} ...${own} />`}`}`;
}
