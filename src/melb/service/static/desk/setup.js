// Signing in, the first use, and what to back up.
import { act, Action, Question } from "./parts.js";
import { change, go, html, leave } from "./screen.js";
import { ask } from "./service.js";

export function SignIn() {
  const submit = (event) => {
    event.preventDefault();
    sessionStorage.token = event.target.token.value.trim().replace(/[^ -~]/g, "?");
    act("sign in", () => ask("GET", "desk/state").catch((error) => (sessionStorage.removeItem("token"), Promise.reject(error))));
  };
  return html`
    <form id="sign-in" class="narrow" onSubmit=${submit}>
      <h1 tabindex="-1">Sign in</h1>
      <p>Give this service's token. On your own computer, run <code>melb desk</code>, which signs you in.</p>
      <label class="field">Token <input id="token" name="token" type="password" autocomplete="off" required /></label>
      <p><button>Sign in</button></p>
    </form>`;
}

const setUp = () => ask("POST", "desk/setup").then(() => go({ view: "backup" }, { replace: true }));

export const Setup = (given) => (given.state.other_keys.length && !given.state.key ? KeyMissing : Welcome)(given);

const Welcome = ({ state: { key, places } }) => html`
  <section id="setup" class="narrow">
    <h1 tabindex="-1">Welcome</h1>
    <p>melb puts an invisible mark in your pictures. Later it tells you whether a picture is yours, whose copy it was, and where it was changed.</p>
    <p>It needs two things, which stay on this computer:</p>
    <dl>
      <dt>A secret key</dt><dd>It makes and reads your marks. <code>${places.key}</code></dd>
      <dt>A register</dt><dd>It keeps a small copy of each picture, and who was sent it. <code>${places.register}</code></dd>
    </dl>
    <p><${Action} name="set up" work=${setUp}>${key ? "Make my register" : "Make my key and register"}<//></p>
    <p class="soft">Do you have a key from another computer? Copy its file to the place above first.</p>
  </section>`;

const KeyMissing = ({ state: { other_keys: keys, places }, place }) => html`
  <section id="setup" class="narrow">
    <h1 tabindex="-1">Your key is missing</h1>
    <p class="error" role="alert">The register at <code>${places.register}</code> has pictures that were marked with the key ${keys.join(", ")}. Without that key, neither they nor their marks can be read.</p>
    <p>Copy the key's file from your backup to <code>${places.key}</code></p>
    <p class="row start">
      <${Action} name="look" work=${async () => (await ask("GET", "desk/state")).key ?? Promise.reject(new Error("The key is not there yet."))}>I have put it back<//>
      <button class="plain danger" onClick=${() => change({ ask: "key" })}>Start with a new key</button>
    </p>
    ${place.ask && html`
      <${Question} title="Start with a new key?" verb="Make a new key" work=${setUp} close=${() => leave("ask")}>
        <p>It will read none of your earlier marks. The old entries stay in the register, for when the old key turns up.</p>
      <//>`}
  </section>`;

export const OtherKeys = ({ state: { other_keys: keys } }) => keys.length > 0 && html`
  <p class="warning">The register also has pictures under another key (${keys.join(", ")}). This desk does not have that key, so it can neither show nor trace them.</p>`;

export const Backup = ({ state: { places } }) => html`
  <section id="backup" class="narrow">
    <h1 tabindex="-1">What to back up</h1>
    <dl>
      <dt>Your key</dt><dd><code>${places.key}</code><br />Copy it somewhere safe, once. <b>Without it your marks can never be read.</b> Anyone who has it can mark pictures as yours.</dd>
      <dt>Your register</dt><dd><code>${places.register}</code><br />Add this folder to your usual backups. Without it, a leaked copy names nobody.</dd>
    </dl>
    <p><a class="button" href="#mark">Mark pictures</a></p>
  </section>`;
