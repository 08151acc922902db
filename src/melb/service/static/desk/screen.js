// The page is drawn whole from three things: the address, the service's answers, and what is typed.
import htm from "./vendor/htm.js";
import { h, render } from "./vendor/preact.js";

export const html = htm.bind(h);
const afterEachDrawing = [];
let [root, due, drawnAt] = [null, false, {}];

export const afterDrawing = (step) => afterEachDrawing.push(step);

export function start(component) {
  root = component;
  addEventListener("hashchange", redraw);
  redraw();
}

export function redraw() {
  if (!due) queueMicrotask(draw);
  due = true;
}

// The address is #view?name=value.
export function here() {
  const [view, query] = location.hash.slice(1).split("?");
  return { ...Object.fromEntries(new URLSearchParams(query)), view };
}

export function link({ view, ...rest }) {
  const query = new URLSearchParams(Object.entries(rest).filter(([, value]) => value)).toString();
  return `#${view}${query && `?${query}`}`;
}

export function go(place, { replace = false } = {}) {
  const state = replace ? history.state : { from: link(here()) };
  history[replace ? "replaceState" : "pushState"](state, "", link(place));
  redraw();
}

export const change = (values, how) => go({ ...here(), ...values }, how);

// Closing a dialog is going back, unless the page was opened at it.
export function leave(...names) {
  const place = { ...here(), ...Object.fromEntries(names.map((name) => [name, ""])) };
  if (link(place) === link(here())) return;
  if (history.state?.from === link(place)) history.back();
  else go(place, { replace: true });
}

// What this tab remembers through a reload.
export function remembered(name, initial, saved = (value) => value) {
  const value = { ...initial, ...JSON.parse(sessionStorage.getItem(name) ?? "{}") };
  addEventListener("pagehide", () => {
    try {
      sessionStorage.setItem(name, JSON.stringify(saved(value)));
    } catch {
      sessionStorage.removeItem(name); // it is too large
    }
  });
  return value;
}

function draw() {
  due = false;
  const focused = document.activeElement;
  render(h(root), document.getElementById("desk"));
  const [heading, results] = [document.querySelector("main h1"), document.querySelector("[data-results]")];
  const at = { heading, page: here().page ?? "" };
  const turned = at.page !== drawnAt.page && !focused.closest("form");
  if (heading) document.title = `${heading.textContent} · melb desk`;
  if (document.querySelector("dialog[open]")) {
    if (!document.activeElement.closest("dialog")) [...document.querySelectorAll("dialog[open] button")].at(-1)?.focus();
  } else if (at.heading !== drawnAt.heading || turned) {
    (at.heading === drawnAt.heading ? results : heading)?.focus({ preventScroll: true });
    scrollTo(0, 0);
  } else if (focused !== document.body && (!focused.isConnected || focused.disabled) && document.activeElement === document.body) {
    (results ?? heading)?.focus();
  }
  drawnAt = at;
  for (const step of afterEachDrawing) step();
}
