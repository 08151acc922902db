// Those whose files the desk still has, and the register's record of the rest.
import { stateOf } from "./delivery.js";
import { counted, failure, moment, some, Table } from "./parts.js";
import { html, link } from "./screen.js";
import { fetched } from "./service.js";

function Kept({ own }) {
  const tone = { downloaded: "done", failed: "failed", marking: "" }[own.state] ?? "trace";
  return html`
    <li class=${tone}><div>
      <a href=${link({ view: "delivery", delivery: own.delivery })}><b>${moment(own.time)}</b>${own.recipients.length > 0 && html`, for <bdi>${some(own.recipients, own.more_recipients)}</bdi>`}</a>
      <p>${stateOf(own).words}</p>
    </div></li>`;
}

export function View({ state }) {
  const [kept, entered] = [fetched("desk/deliveries"), state.register ? fetched("desk/register/deliveries") : {}];
  const earlier = (kept.value && entered.value?.filter(({ delivery }) => !kept.value.some((each) => each.delivery === delivery))) ?? [];
  const row = ({ delivery, time, by, pictures, recipients }) =>
    [html`<a href=${link({ view: "register", delivery })}>${moment(time)}</a>`, pictures, recipients, html`<bdi class="name">${by}</bdi>`];
  return html`
    <h1 tabindex="-1">Deliveries</h1>
    <p class="soft">The desk keeps a delivery's files for ${counted(state.keep_days, "day")} from its last use. Copies that are never downloaded leave nothing in the register.</p>
    ${failure(kept.error ?? entered.error)}
    ${kept.value?.length === 0 && html`<p>The desk has none now. <a href="#mark">Mark pictures</a> to make one.</p>`}
    <ul id="deliveries" class="files">${kept.value?.map((own) => html`<${Kept} key=${own.delivery} own=${own} />`)}</ul>
    ${earlier.length > 0 && html`<h2>Others that the register knows</h2><${Table} titles=${["When", "Pictures", "Recipients", "By"]} rows=${earlier.map(row)} />`}`;
}
