// What every view is built of. Values are always text, never markup.
import { afterDrawing, html, redraw } from "./screen.js";
import { call, refresh } from "./service.js";
import { Component, createRef } from "./vendor/preact.js";

export const counted = (number, one, many = `${one}s`) => `${number.toLocaleString("en")} ${number === 1 ? one : many}`;
export const day = (time) => new Date(time).toLocaleDateString("en-GB", { dateStyle: "medium" });
export const moment = (time) => `${day(time)}, ${new Date(time).toLocaleTimeString("en-GB", { timeStyle: "short" })}`;
export const some = (names, more = 0) => names.join(", ") + (more ? ` and ${more} more` : "");
export const notices = (messages = []) => messages.map((message) => html`<p class="notice">${message}</p>`);
export const failure = (error) => error && html`<p class="error" role="alert">${error.message}</p>`;

export function save(address, name) {
  const href = address instanceof Blob ? URL.createObjectURL(address) : address;
  Object.assign(document.createElement("a"), { href, download: name }).click();
}

// One message at a time lies over the page, where it is seen wherever that is scrolled to. It goes with its view.
let message = null;
export function say(text, more = {}) {
  message = text ? { text, at: location.hash, ...more } : null;
  redraw();
}
afterDrawing(() => message?.at === location.hash || (message = null));

export const Message = () => message?.at === location.hash && html`
  <div id="message" class=${message.failed ? "error" : ""} role=${message.failed ? "alert" : "status"}>
    <span>${message.text}</span>
    ${message.undo && html`<${Action} name="undo" work=${message.undo}>Undo<//>`}
    <button class="plain" onClick=${() => say()}>Dismiss</button>
  </div>`;

// Every change goes through this. Whether or not it fails, the page then asks what is so.
const acting = new Set();
export async function act(name, work) {
  if (acting.has(name)) return;
  acting.add(name);
  say();
  await Promise.resolve().then(work).catch((error) => say(error.message, { failed: true }));
  acting.delete(name);
  refresh();
}

// It keeps the focus while it works, which a disabled button would not.
export const Action = ({ name, work, busy, children, ...rest }) => html`
  <button type="button" aria-disabled=${acting.has(name)} onClick=${() => act(name, work)} ...${rest}>${(acting.has(name) && busy) || children}</button>`;

export function Files({ take, children, plain, ...rest }) {
  const chosen = ({ target }) => {
    if (target.files.length) take([...target.files]);
    target.value = ""; // so that the same file can be chosen again
  };
  return html`<label class="button ${plain ? "plain" : ""}">${children}<input type="file" onChange=${chosen} ...${rest} /></label>`;
}

// It is open for as long as it is drawn.
export class Dialog extends Component {
  own = createRef();
  componentDidMount() {
    this.own.current.showModal();
  }
  componentWillUnmount() {
    this.gone = true;
    this.own.current.close();
  }
  render({ title, close, children, ...rest }) {
    return html`
      <dialog ref=${this.own} aria-label=${title} onClose=${() => this.gone || close()} ...${rest}>
        <div class="row"><h2 class="name"><bdi>${title}</bdi></h2><button class="plain" onClick=${close}>Close</button></div>
        ${children}
        <${Message} />
      </dialog>`;
  }
}

export const Question = ({ title, verb, work, close, children }) => html`
  <${Dialog} id="ask" title=${title} close=${close}>
    ${children}
    <p class="row start">
      <button class="plain" onClick=${close}>Keep</button>
      ${work && html`<${Action} name=${verb} class="danger" work=${work}>${verb}<//>`}
    </p>
  <//>`;

// An image needs the token, so it cannot be a plain address.
export class Thumbnail extends Component {
  async componentDidMount() {
    const { picture, side } = this.props;
    try {
      const blob = await (await call("GET", `desk/register/pictures/${picture}/thumbnail`, { query: { side } })).blob();
      this.setState({ src: URL.createObjectURL(blob) });
    } catch (error) {
      this.setState({ missing: error.status === 404 ? "No picture is kept" : "The picture could not be fetched" });
    }
  }
  render(_, { src, missing }) {
    return src ? html`<img src=${src} alt="" onLoad=${() => URL.revokeObjectURL(src)} />` : html`<span class="blank soft">${missing}</span>`;
  }
}

export const Table = ({ titles, rows, caption }) => html`
  <div class="scroll"><table>
    ${caption && html`<caption>${caption}</caption>`}
    <tr>${titles.map((each) => html`<th>${each}</th>`)}</tr>
    ${rows.map((cells) => html`<tr>${cells.map((each) => html`<td>${each}</td>`)}</tr>`)}
  </table></div>`;
