// Calls to the service. A view asks for what it shows as it is drawn, and keeps no copy of it.
import { afterDrawing, redraw } from "./screen.js";

const [BUSY_SECONDS, IDLE_SECONDS] = [0.7, 15];
const ownZone = Intl.DateTimeFormat().resolvedOptions().timeZone;
export const zone = ownZone === "Etc/Unknown" ? "" : ownZone;

const address = (route, query = {}) =>
  `../v1/${route}?${new URLSearchParams(Object.entries(query).flatMap(([name, value]) => [value].flat().filter(Boolean).map((each) => [name, each])))}`;

export async function call(method, route, { query, body, json, signal } = {}) {
  const token = sessionStorage.token ?? localStorage.token ?? "";
  const headers = { Authorization: `Bearer ${token}`, "Content-Type": json ? "application/json" : "application/octet-stream" };
  const response = await fetch(address(route, query), { method, headers, signal, body: json ? JSON.stringify(json) : body }).catch((error) => {
    if (signal?.aborted) throw error;
    throw new Error(body ? "It could not be read or sent. Check that it is a file, and that the desk is still running."
      : "The desk does not answer. Check that it is still running.");
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  const byAProxy = response.status === 413 ? "It is too large for the server in front of the desk." : `The desk does not answer (status ${response.status}). Check that it is still running.`;
  throw Object.assign(new Error(problem.error ?? byAProxy), { status: response.status });
}

export const ask = async (...request) => (await call(...request)).json();
export const nameOf = (file) => file.name.slice(-200).toWellFormed?.() ?? file.name;

export function upload(route, file, query, signal) {
  const { megabytes } = answers.get(address("desk/state"))?.value ?? {};
  if (file.size > megabytes * 1e6) return Promise.reject(new Error(`It is over the limit of ${megabytes} MB.`));
  return call("POST", route, { query: { name: nameOf(file), ...query }, body: file, signal });
}

// Takes items from the front of `waiting`, a few at a time, until it is empty.
export async function workThrough(waiting, work) {
  const worker = async () => {
    while (waiting.length) await work(waiting.shift());
  };
  await Promise.all([worker(), worker(), worker()]);
}

const answers = new Map();
let [round, wanted, hurried, timer] = [0, new Set(), false, null];

// The last answer, as { value, error }. Both are missing until there is one.
export function fetched(route, query) {
  const name = address(route, query);
  const answer = answers.get(name) ?? answers.set(name, {}).get(name);
  wanted.add(name);
  if (answer.round !== round && !answer.asking) {
    Object.assign(answer, { round, asking: true });
    ask("GET", route, { query })
      .then((value) => ({ value, error: null }), (error) => ({ error, value: error.status < 500 ? undefined : answer.value }))
      .then((outcome) => Object.assign(answer, outcome, { asking: false }))
      .then(redraw);
  }
  return answer;
}

export function refresh() {
  round += 1;
  redraw();
}

// For a view that shows work under way.
export function hurry() {
  hurried = true;
}

afterDrawing(() => {
  for (const name of answers.keys()) if (!wanted.has(name)) answers.delete(name);
  const troubled = [...answers.values()].some(({ error }) => error && !(error.status < 500));
  const seconds = hurried ? BUSY_SECONDS : troubled ? 3 : IDLE_SECONDS;
  const asking = [...answers.values()].some((each) => each.asking);
  if (asking || timer?.seconds !== seconds) timer = clearTimeout(timer?.id);
  if (!asking) timer ??= { seconds, id: setTimeout(() => ((timer = null), document.hidden || refresh()), seconds * 1000) };
  [wanted, hurried] = [new Set(), false];
});
addEventListener("focus", refresh);
addEventListener("hashchange", refresh);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
