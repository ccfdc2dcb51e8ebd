"use strict";

const all = (selector, root = document) => root.querySelectorAll(selector);
const resultOf = (element) => element.closest("section")?.querySelector(".result") ?? document.getElementById("page-result");
const isRefresh = (element) => element.id === "refresher";

function showError(slot, text) {
  const message = document.createElement("p");
  message.className = "note bad";
  message.setAttribute("role", "alert");
  message.textContent = text;
  slot.replaceChildren(message);
  if (slot.id !== "page-result") slot.scrollIntoView({ block: "nearest" });
}

const refresh = () => htmx.trigger(document.body, "changed");

// One line for the whole page says why it is not current, until it is again.
function showStale(text = "") {
  const line = document.getElementById("stale");
  if (line.textContent !== text) line.textContent = text;
}

const unreachable = "The server cannot be reached. This page may be out of date, and an action may not have been done.";
for (const failure of ["htmx:sendError", "htmx:timeout"]) document.addEventListener(failure, () => showStale(unreachable));

// A refresh that an action has overtaken shows the past; another follows it.
let overtaken = false;

document.addEventListener("htmx:beforeRequest", ({ detail: { elt } }) => {
  if (isRefresh(elt)) overtaken = false;
  else if (!resultOf(elt).contains(elt)) resultOf(elt).replaceChildren();
});

// An error is plain text, and appears in the card whose action caused it.
document.addEventListener("htmx:beforeSwap", ({ detail }) => {
  const [source, xhr] = [detail.requestConfig.elt, detail.xhr];
  if (xhr.status >= 400) {
    detail.isError = false;
    // Without this header, the answer is from a proxy that stands before the server.
    if (!xhr.getResponseHeader("X-Keyvend-Error")) return showStale(unreachable);
    if (isRefresh(source)) return showStale(`This page is out of date. ${xhr.responseText}`);
    showError(resultOf(source), xhr.responseText);
    if (xhr.status === 409 && source.elements?.seen) {
      source.setAttribute("data-conflict", "");
      refresh();
    }
  } else if (isRefresh(source)) {
    showStale();
    detail.shouldSwap = !overtaken;
  } else {
    overtaken = true;
    source.removeAttribute("data-edited");
    if (source.matches("form:not([data-keep])")) source.reset();
  }
});

const isEdited = (field) => (["checkbox", "radio"].includes(field.type) ? field.checked !== field.defaultChecked : field.value !== field.defaultValue);
const startsAlike = (a, b) => a.name === b.name && a.defaultValue === b.defaultValue && a.defaultChecked === b.defaultChecked;

// An edited form stays as it was opened, since that is what its user has seen.
// After a conflict it takes the new values, and keeps the edits of other fields.
function mayChange(node, fresh) {
  if (!(node instanceof Element)) return true;
  if (node.matches(".htmx-request, form[data-edited]:not([data-conflict])")) return false;
  if (node.matches("form[data-conflict]")) fresh.setAttribute("data-edited", "");
  return !(node.matches("[data-edited] :is(input, textarea)") && isEdited(node) && startsAlike(node, fresh));
}

// A region is changed in place, so that the focus and the selection stay.
document.addEventListener("htmx:oobBeforeSwap", ({ detail }) => {
  detail.shouldSwap = false;
  showTimes(detail.fragment);
  Idiomorph.morph(detail.target, detail.fragment.firstElementChild, { callbacks: { beforeNodeMorphed: mayChange } });
  htmx.process(detail.target);
});

// A secret goes when the row of what it opens does.
document.addEventListener("htmx:afterSwap", ({ detail }) => {
  if (detail.target.matches(".secrets")) detail.target.firstElementChild.scrollIntoView({ block: "nearest" });
  if (!isRefresh(detail.requestConfig.elt)) return;
  for (const secret of all(".secret[data-while]")) {
    if (!document.getElementById(secret.dataset.while)) secret.remove();
  }
});

// htmx drops a second request only while the first runs, which may be for a few milliseconds.
let lastEnter = -Infinity;

document.addEventListener("keydown", (event) => {
  const submits = event.key === "Enter" && event.target.matches("input, button:not([data-copy])");
  if (submits && (event.repeat || event.timeStamp - lastEnter < 1000)) event.preventDefault();
  lastEnter = submits ? event.timeStamp : -Infinity;
});

document.addEventListener("click", (event) => {
  lastEnter = event.detail > 0 ? -Infinity : lastEnter;
  if (event.detail < 2 || !event.target.matches("button")) return;
  event.preventDefault();
  event.stopPropagation();
}, true);

document.addEventListener("input", ({ target }) => {
  target.form?.setAttribute("data-edited", "");
  if (target.type !== "search") return;
  history.replaceState(null, "", "?" + new URLSearchParams(new FormData(target.form)));
  refresh();
});

// A day in a filter is the reader's day.
document.addEventListener("formdata", ({ target, formData }) => {
  for (const day of all("input[data-day-at]", target)) {
    const at = new Date(`${day.value}T${day.dataset.dayAt}`);
    if (!isNaN(at)) formData.set(`${day.name}_at`, at.toISOString());
  }
});

async function copy(button) {
  const value = button.closest(".copyable").querySelector("code");
  try {
    await navigator.clipboard.writeText(value.textContent);
    button.textContent = "Copied";
  } catch {
    // The clipboard is closed to pages on plain HTTP.
    getSelection().selectAllChildren(value);
    button.textContent = "Selected";
  }
}

document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-copy]")) copy(target);
  if (target.matches("[data-dismiss]")) target.closest(".secret").remove();
});

// Otherwise Back could bring a shown key out of the browser's page cache.
addEventListener("pagehide", () => {
  all(".secret").forEach((secret) => secret.remove());
  all("input[type=password]").forEach((input) => (input.value = ""));
});

// Counted from the server's clock, in the same words as views/format.go.
const skew = Date.parse(document.body.dataset.now) - Date.now();

function timeLeft(size) {
  const [minutes, hours] = [Math.round(size / 60), Math.round(size / 3600)];
  if (size < 60) return `${size} s`;
  if (minutes < 60) return `${minutes} min`;
  if (hours < 48) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`.replace(" 0 min", "");
  return `${Math.floor(hours / 24)} days ${hours % 24} h`.replace(" 0 h", "");
}

function relative(time) {
  const seconds = Math.round((time - Date.now() - skew) / 1000);
  const size = Math.abs(seconds);
  if (seconds > 0) return `in ${timeLeft(size)}`;
  if (size < 10) return "just now";
  if (size < 3570) return `${timeLeft(size)} ago`;
  return size < 172800 ? `${Math.round(size / 3600)} h ago` : `${Math.round(size / 86400)} days ago`;
}

const inZone = (options) => new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", second: "2-digit", ...options });
const [brief, full] = [inZone(), inZone({ year: "numeric", timeZoneName: "short" })];

function showTimes(root) {
  for (const time of all("time[datetime]", root)) {
    const at = new Date(time.dateTime);
    const thisYear = at.getFullYear() === new Date(Date.now() + skew).getFullYear();
    const text = time.hasAttribute("data-exact") ? (thisYear ? brief : full).format(at) : relative(at);
    if (time.textContent !== text) time.textContent = text;
    time.title = full.format(at);
  }
}

showTimes(document);
setInterval(() => showTimes(document), 1000);
setInterval(() => document.hidden || refresh(), 5000);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
