// What every view shares: elements, calls to the service, and a queue.
export const byId = (id) => document.getElementById(id);
export const counted = (number, one, many = `${one}s`) => `${number.toLocaleString("en")} ${number === 1 ? one : many}`;
export const day = (time) => new Date(time).toLocaleDateString("en-GB", { dateStyle: "medium", timeZone: "UTC" });
export const desk = { state: null };

// Children that are strings become text, never markup.
export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter((child) => child || child === 0));
  return element;
}

export const notices = (messages) => messages.map((message) => make("p", { className: "notice" }, message));

export function complain(id, message) {
  byId(id).textContent = message ?? "";
  byId(id).hidden = !message;
}

export async function call(method, route, { query = {}, body, json, signal } = {}) {
  const token = sessionStorage.token ?? localStorage.token ?? "";
  const given = Object.entries(query).filter(([, value]) => value);
  const headers = { Authorization: `Bearer ${token}`, "Content-Type": json ? "application/json" : "application/octet-stream" };
  if (body?.size > desk.state?.megabytes * 1e6) throw new Error(`It is over the limit of ${desk.state.megabytes} MB.`);
  const response = await fetch(`../v1/${route}?${new URLSearchParams(given)}`, {
    method, headers, signal, body: json ? JSON.stringify(json) : body, keepalive: method === "DELETE",
  }).catch((error) => {
    if (signal?.aborted) throw error;
    throw new Error(body ? "It could not be read or sent. Check that it is a file, and that the desk is still running."
      : "The desk does not answer. Check that it is still running.");
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw Object.assign(new Error(problem.error ?? `The desk answered with status ${response.status}.`), { status: response.status });
}

export const ask = async (...request) => (await call(...request)).json();
export const upload = (route, file, query, signal) =>
  call("POST", route, { query: { name: file.name.slice(-200).toWellFormed?.() ?? file.name, ...query }, body: file, signal });

export function save(address, name) {
  make("a", { href: address instanceof Blob ? URL.createObjectURL(address) : address, download: name }).click();
}

// Takes items from the front of `waiting`, a few at a time, until it is empty or cancelled.
export async function workThrough(waiting, signal, work) {
  const worker = async () => {
    while (waiting.length && !signal.aborted) await work(waiting.shift());
  };
  await Promise.all([worker(), worker(), worker()]);
}

export function onFiles(id, take) {
  byId(id).addEventListener("change", ({ target }) => {
    if (target.files.length) take([...target.files]);
    target.value = ""; // so that the same file can be chosen again
  });
}

export function confirmed(question, consequence, verb) {
  [byId("question").textContent, byId("consequence").textContent, byId("agree").textContent] = [question, consequence, verb];
  byId("ask").returnValue = "";
  byId("ask").showModal();
  return new Promise((done) => byId("ask").addEventListener("close", () => done(!!byId("ask").returnValue), { once: true }));
}
