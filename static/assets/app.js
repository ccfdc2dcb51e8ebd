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

document.addEventListener("htmx:beforeRequest", ({ detail }) => {
  if (!isRefresh(detail.elt)) resultOf(detail.elt).replaceChildren();
});

// An error is plain text, and appears in the card whose action caused it.
document.addEventListener("htmx:beforeSwap", ({ detail }) => {
  const source = detail.requestConfig.elt;
  if (detail.xhr.status >= 400) {
    detail.isError = false;
    showError(resultOf(source), detail.xhr.responseText);
  } else if (isRefresh(source)) {
    resultOf(source).querySelector(".bad")?.remove();
  } else if (source.matches("form")) {
    source.removeAttribute("data-edited");
    if (!source.hasAttribute("data-keep")) source.reset();
  }
});

document.addEventListener("htmx:sendError", ({ detail }) => {
  showError(resultOf(detail.elt), "The server cannot be reached, so this page may be out of date.");
});

// A refresh leaves a region alone while someone is working in it.
document.addEventListener("htmx:oobBeforeSwap", ({ detail }) => {
  const region = detail.target;
  const selection = getSelection();
  const inUse =
    region.querySelector("form[data-edited], .htmx-request, details[open], :is(input, select, textarea):focus") ||
    (!selection.isCollapsed && region.contains(selection.anchorNode));
  if (inUse) detail.shouldSwap = false;
});

document.addEventListener("input", ({ target }) => {
  target.form?.setAttribute("data-edited", "");
  if (target.type !== "search") return;
  history.replaceState(null, "", "?" + new URLSearchParams(new FormData(target.form)));
  htmx.trigger(document.body, "changed");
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
setInterval(() => document.hidden || htmx.trigger(document.body, "changed"), 5000);
