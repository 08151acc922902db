const byId = (id) => document.getElementById(id);
const form = byId("form");
let pictures = [];
let underWay = null;

function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text, ...properties });
}

function offer(blob, name, label) {
  const line = element("p", "");
  line.append(element("a", label, { href: URL.createObjectURL(blob), download: name, className: "button download" }));
  return line;
}

async function upload(picture, route, query, signal) {
  const token = byId("token").value.trim();
  if (/[^ -~]/.test(token)) throw new Error("The token is wrong: it holds characters that no token has.");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const address = `v1/${route}?${new URLSearchParams({ name: picture.name.slice(-200), ...query })}`;
  const response = await fetch(address, { method: "POST", body: picture, headers, signal }).catch(() => {
    throw new Error("The upload failed. Check the connection, and that this is a file and not too large.");
  });
  if (response.ok) return response;
  if (response.status === 401) {
    byId("staff").open = true;
    byId("token").focus();
  }
  const problem = await response.json().catch(() => ({}));
  throw new Error(problem.error ?? `The service answered with status ${response.status}.`);
}

async function check(picture, stem, number, signal) {
  const page = await (await upload(picture, "report", {}, signal)).text();
  // The server escapes every value in the report. Its styles and its script are already here.
  const markup = page.slice(page.indexOf("<article>"), page.lastIndexOf("</article>"));
  const article = new DOMParser().parseFromString(markup, "text/html").querySelector("article");
  for (const choice of article.querySelectorAll("input[name]")) choice.name += number;
  return [article, offer(new Blob([page], { type: "text/html" }), `${stem}-report.html`, "Download this report")];
}

async function mark(picture, stem, number, signal) {
  const [id, text, note] = ["id", "text", "note"].map((field) => byId(field).value);
  const query = {
    ...(id.trim() && { id: id.trim() }),
    ...(text && { text }),
    ...(note && { note }),
    ...(byId("replace").checked && { replace: true }),
    ...(picture.type === "image/gif" && { format: "webp" }),
  };
  const response = await upload(picture, "embed", query, signal);
  const result = JSON.parse(response.headers.get("Melb-Result"));
  const suffix = { JPEG: "jpg", "JPEG XL": "jxl" }[result.format] ?? result.format.toLowerCase();
  return [
    element("h2", `Marked ${result.input}`),
    element("p", `Its id is ${result.id}. Keep it: it tells you later which picture this is.`),
    ...(result.text ? [element("p", `It carries the text: ${result.text}`)] : []),
    ...result.notices.map((notice) => element("p", notice)),
    offer(await response.blob(), `${stem}-marked.${suffix}`, "Download the marked picture"),
  ];
}

function complain(message) {
  byId("error").append(element("p", message));
  byId("error").hidden = false;
}

async function run(files) {
  pictures = files ?? pictures;
  if (!pictures.length) return byId("file").click();
  underWay?.abort();
  const { signal } = (underWay = new AbortController());
  const marking = form.elements.task.value === "mark";
  for (const link of document.querySelectorAll(".download")) URL.revokeObjectURL(link.href);
  byId("result").replaceChildren();
  byId("error").replaceChildren();
  byId("error").hidden = true;
  for (const [number, picture] of pictures.entries()) {
    const count = pictures.length > 1 ? ` (${number + 1} of ${pictures.length})` : "";
    byId("status").textContent = `${marking ? "Marking" : "Checking"} ${picture.name}${count}…`;
    try {
      const shown = await (marking ? mark : check)(picture, picture.name.replace(/\.[^.]*$/, ""), number, signal);
      if (signal.aborted) return;
      byId("result").append(...shown);
    } catch (error) {
      if (signal.aborted) return;
      complain(`${picture.name}: ${error.message}`);
    }
  }
  byId("status").textContent = "";
  if (byId("error").hidden) byId("result").focus({ preventScroll: pictures.length > 1 });
}

function take(event, files) {
  if (!files.length) return;
  event.preventDefault();
  run([...files]);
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
    if (kind !== "drop") return;
    if (event.dataTransfer.files.length) return take(event, event.dataTransfer.files);
    byId("error").replaceChildren();
    complain("That is a link or some text, and this page never fetches anything. Save the picture, then drop its file.");
  });
}
