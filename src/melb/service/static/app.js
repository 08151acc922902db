const byId = (id) => document.getElementById(id);
const form = byId("form");
let picture = null;
let underWay = null;

function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

function offer(blob, name, label) {
  const link = byId("download");
  URL.revokeObjectURL(link.href);
  Object.assign(link, { href: URL.createObjectURL(blob), download: name, textContent: label, hidden: false });
}

async function upload(route, query, signal) {
  const token = byId("token").value.trim();
  if (/[^ -~]/.test(token)) throw new Error("The token is wrong: it holds characters that no token has.");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const address = `v1/${route}?${new URLSearchParams({ name: picture.name.slice(-200), ...query })}`;
  const response = await fetch(address, { method: "POST", body: picture, headers, signal }).catch(() => {
    throw new Error("The upload failed. Check the connection, and that the file is not too large.");
  });
  if (response.ok) return response;
  if (response.status === 401) {
    byId("staff").open = true;
    byId("token").focus();
  }
  const problem = await response.json().catch(() => ({}));
  throw new Error(problem.error ?? `The service answered with status ${response.status}.`);
}

async function check(stem, signal) {
  const page = await (await upload("report", {}, signal)).text();
  // The server escapes every value in the report. Its inline styles are already in app.css.
  const article = page.slice(page.indexOf("<article>"));
  const parsed = new DOMParser().parseFromString(article, "text/html");
  byId("result").append(parsed.querySelector("article"));
  offer(new Blob([page], { type: "text/html" }), `${stem}-report.html`, "Download this report");
}

async function mark(stem, signal) {
  const id = byId("id").value.trim();
  const text = byId("text").value;
  const query = {
    ...(id && { id }),
    ...(text && { text }),
    ...(byId("replace").checked && { replace: true }),
    ...(picture.type === "image/gif" && { format: "webp" }),
  };
  const response = await upload("embed", query, signal);
  const result = JSON.parse(response.headers.get("Melb-Result"));
  const file = await response.blob();
  byId("result").append(
    element("h2", `Marked ${result.input}`),
    element("p", `Its id is ${result.id}. Keep it: it tells you later which picture this is.`),
    ...(result.text ? [element("p", `It carries the text: ${result.text}`)] : []),
    ...result.notices.map((notice) => element("p", notice)),
  );
  offer(file, `${stem}-marked.${result.format.toLowerCase().replace("jpeg", "jpg")}`, "Download the marked picture");
}

async function run(file) {
  picture = file ?? picture;
  if (!picture) return byId("file").click();
  underWay?.abort();
  const { signal } = (underWay = new AbortController());
  const marking = form.elements.task.value === "mark";
  byId("result").replaceChildren();
  byId("error").hidden = byId("download").hidden = true;
  byId("status").textContent = `${marking ? "Marking" : "Checking"} ${picture.name}…`;
  try {
    await (marking ? mark : check)(picture.name.replace(/\.[^.]*$/, ""), signal);
    byId("result").focus();
  } catch (error) {
    if (!signal.aborted) Object.assign(byId("error"), { textContent: error.message, hidden: false });
  }
  if (!signal.aborted) byId("status").textContent = "";
}

function take(event, files) {
  if (!files.length) return;
  event.preventDefault();
  run(files[0]);
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  run();
});
byId("file").addEventListener("change", (event) => {
  take(event, event.target.files);
  event.target.value = ""; // so that choosing the same file again runs again
});
document.addEventListener("paste", (event) => take(event, event.clipboardData.files));
for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, (event) => {
    event.preventDefault();
    document.body.classList.toggle("dragging", kind === "dragover");
    if (kind === "drop") take(event, event.dataTransfer.files);
  });
}
