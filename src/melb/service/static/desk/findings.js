// A checked file's report, and its proof.
import { Action, Dialog, failure, Files, notices, save, say } from "./parts.js";
import { change, html, leave, redraw } from "./screen.js";
import { upload, zone } from "./service.js";
import { Component } from "./vendor/preact.js";

const stem = ({ name }) => name.replace(/\.[a-z]\w*$/i, "");

function Again({ row }) {
  const take = ([file]) => {
    if (file.name !== row.name || file.size !== row.size) return say(`That is not the ${row.name} that was checked.`, { failed: true });
    row.file = file;
    say();
  };
  return html`<p>The desk keeps no file that you check, and the page has been loaded anew.</p><p><${Files} id="same-file" take=${take}>Choose it again<//></p>`;
}

// What is saved is the very page that is shown.
class Page extends Component {
  async componentDidMount() {
    const { row, share } = this.props;
    const page = upload("report", row.file, { share, zone }).then((response) => response.text());
    this.setState(await page.then((page) => ({ page }), (error) => ({ error })));
  }
  render({ row, share }, { page, error }) {
    // The service escapes every value in the report. Its styles and its script are already here.
    const article = page && { __html: page.slice(page.indexOf("<article>"), page.lastIndexOf("</article>")) };
    const keep = () => save(new Blob([page], { type: "text/html" }), `${stem(row)}-report${share ? "-to-share" : ""}.html`);
    return html`
      <p class="row start">
        <button disabled=${!page} onClick=${keep}>${share ? "Save for an outsider" : "Save the report"}</button>
        <button class="plain" onClick=${() => change({ share: share ? "" : "yes" }, { replace: true })}>${share ? "Back to your own report" : "See it as an outsider"}</button>
      </p>
      ${failure(error)}
      ${article ? html`<div dangerouslySetInnerHTML=${article} />` : !error && html`<p role="status">Writing the report…</p>`}`;
  }
}

export const Report = ({ row, share }) => html`
  <${Dialog} id="report" class="wide" title="Report on ${row.name}" close=${() => leave("report", "share")}>
    ${row.file ? html`<${Page} key=${`${row.id} ${share}`} row=${row} share=${share} />` : html`<${Again} row=${row} />`}
  <//>`;

const EXTRAS = { id: "The mark's id or text", recipient: "Whose copy it is", date: "Since when you have had it, with a small picture. The register must have been stamped" };

export class Proof extends Component {
  extras = new Set();
  render({ row, state }) {
    const make = async () => (this.made = await (await upload("desk/proofs", row.file, { with: [...this.extras] })).json());
    const tick = (name) => ({ target }) => (this.extras[target.checked ? "add" : "delete"](name), (this.made = null), redraw());
    const { proof, signer, public: told, notices: more } = this.made ?? {};
    return html`
      <${Dialog} id="proof" title="A proof of ${row.name}" close=${() => leave("proof")}>
        <p>A proof lets a stranger check, without your key, that this very file carries your pattern. It does not show who made the picture.</p>
        ${!row.file ? html`<${Again} row=${row} />` : html`
          <p>It can also tell:</p>
          ${Object.entries(EXTRAS).filter(([name]) => state.register || name === "id").map(([name, title]) =>
            html`<label class="tick"><input type="checkbox" onChange=${tick(name)} /> ${title}</label>`)}
          <p><${Action} name="prove" class=${proof ? "plain" : ""} work=${make} busy="Making the proof…">Make the proof<//></p>`}
        <div role="status">
          ${this.made && !proof && html`<p><b>No proof was made.</b></p>`}
          ${notices(more)}
          ${proof && html`
            <p><b>Whoever gets it learns:</b></p><ul class="name">${told.map((each) => html`<li>${each}</li>`)}</ul>
            <p><button onClick=${() => save(new Blob([proof]), `${stem(row)}.proof`)}>Save the proof</button></p>
            <p class="soft">Send it with the file itself. Publish this line where people know you, so that they can tell that the proof is yours: <code>${signer}</code></p>`}
        </div>
      <//>`;
  }
}
