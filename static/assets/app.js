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

function relative(time) {
  const seconds = Math.round((time - Date.now() - skew) / 1000);
  const size = Math.abs(seconds);
  if (seconds <= 0 && size < 10) return "just now";
  const [unit, name] = size < 60 ? [1, "s"] : size < 3570 ? [60, "min"] : size < 172800 ? [3600, "h"] : [86400, "days"];
  const span = `${Math.round(size / unit)} ${name}`;
  return seconds > 0 ? `in ${span}` : `${span} ago`;
}

setInterval(() => {
  for (const time of all("time[datetime]")) {
    const text = relative(Date.parse(time.dateTime));
    if (time.textContent !== text) time.textContent = text;
  }
}, 1000);

setInterval(() => document.hidden || htmx.trigger(document.body, "changed"), 5000);
