const byId = (id) => document.getElementById(id);
let underWay = null;

function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text, ...properties });
}

function offer(blob, name, label) {
  const line = element("p", "");
  line.append(element("a", label, { href: URL.createObjectURL(blob), download: name, className: "button download" }));
  return line;
}

async function upload({ route, query, body }, signal) {
  const response = await fetch(`v1/${route}?${new URLSearchParams(query)}`, { method: "POST", body, signal }).catch(() => {
    throw new Error("The upload failed. Check the connection, and that this is a file and not too large.");
  });
  if (response.ok) return response;
  if (response.status === 401) throw new Error("This service is not public. If you have its token, open the desk.");
  const problem = await response.json().catch(() => ({}));
  throw new Error(problem.error ?? `The service answered with status ${response.status}.`);
}

async function check(job, stem, number, signal) {
  const page = await (await upload(job, signal)).text();
  // The server escapes every value in the report. Its styles and its script are already here.
  const markup = page.slice(page.indexOf("<article>"), page.lastIndexOf("</article>"));
  const article = new DOMParser().parseFromString(markup, "text/html").querySelector("article");
  for (const choice of article.querySelectorAll("input[name]")) choice.name += number;
  return [article, offer(new Blob([page], { type: "text/html" }), `${stem}-report.html`, "Download this report")];
}

function complain(message) {
  byId("error").append(element("p", message));
  byId("error").hidden = false;
}

// A job is { name, route, query, body }.
async function run(jobs) {
  underWay?.abort();
  const { signal } = (underWay = new AbortController());
  for (const link of document.querySelectorAll(".download")) URL.revokeObjectURL(link.href);
  byId("result").replaceChildren();
  byId("error").replaceChildren();
  byId("error").hidden = true;
  for (const [number, job] of jobs.entries()) {
    const count = jobs.length > 1 ? ` (${number + 1} of ${jobs.length})` : "";
    byId("status").textContent = `Checking ${job.name}${count}…`;
    try {
      const shown = await check(job, job.name.replace(/\.[^.]*$/, ""), number, signal);
      if (signal.aborted) return;
      byId("result").append(...shown);
    } catch (error) {
      if (signal.aborted) return;
      complain(`${job.name}: ${error.message}`);
    }
  }
  byId("status").textContent = "";
  if (byId("error").hidden) byId("result").focus({ preventScroll: jobs.length > 1 });
}

function take(event, files) {
  if (!files.length) return;
  event.preventDefault();
  run([...files].map((file) => ({ name: file.name, route: "report", query: { name: file.name.slice(-200) }, body: file })));
}

byId("verify").addEventListener("submit", (event) => {
  event.preventDefault();
  const body = new FormData(event.target);
  const query = { page: true, signer: body.get("signer").trim() };
  body.delete("signer");
  run([{ name: body.get("file").name, route: "verify", query, body }]);
});

byId("file").addEventListener("change", (event) => {
  take(event, event.target.files);
  event.target.value = ""; // so that choosing the same file again runs again
});
document.addEventListener("paste", (event) => take(event, event.clipboardData.files));
for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, (event) => {
    if (event.target.closest?.("#verify")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", kind === "dragover");
    if (kind !== "drop") return;
    if (event.dataTransfer.files.length) return take(event, event.dataTransfer.files);
    byId("error").replaceChildren();
    complain("That is a link or some text, and this page never fetches anything. Save the picture, then drop its file.");
  });
}
