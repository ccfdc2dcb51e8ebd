"use strict";
// Sends actions, and keeps the live regions current without getting in the way.

const isRefresh = (element) => element.id === "refresher";
// While a person confirms, the page stays as it was when they acted.
const refresh = () => isPrompting() || htmx.trigger(document.body, "changed");

function showUnreachable(source) {
  showStale("The server cannot be reached, so this page may be out of date.");
  if (!isRefresh(source)) showUnanswered(source);
}

for (const failure of ["htmx:sendError", "htmx:timeout"]) document.addEventListener(failure, ({ detail }) => showUnreachable(detail.elt));

// This comes also before an answer that leads to another page, which is never swapped.
document.addEventListener("htmx:beforeOnLoad", ({ detail: { elt, xhr } }) => {
  const wasDone = xhr.status < 300 && !xhr.getResponseHeader("HX-Redirect")?.startsWith("/login");
  if (wasDone) forgetUnanswered(elt);
});

// Each refresh brings the current token, which a sign-in in another tab replaces.
document.addEventListener("htmx:configRequest", ({ detail: { headers } }) => {
  headers["X-CSRF-Token"] = document.querySelector("#csrf input").value;
  headers["X-Drawn-For"] = document.body.dataset.drawnFor;
});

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
    if (xhr.getResponseHeader("X-Keyvend-Confirm")) return showPrompt(detail.requestConfig, xhr.responseText);
    // Without this header, the answer is from a proxy that stands before the server.
    if (!xhr.getResponseHeader("X-Keyvend-Error")) return showUnreachable(source);
    if (isRefresh(source)) return showStale(`This page is out of date. ${xhr.responseText}`);
    showError(resultOf(source), xhr.responseText, xhr.status === 403);
    if (xhr.status === 409 && source.elements?.seen) source.setAttribute("data-conflict", "");
    // A refusal often means that the page is behind.
    refresh();
  } else if (isRefresh(source)) {
    showStale();
    detail.shouldSwap = !overtaken && !isPrompting();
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

// What a person has opened stays open.
const mayChangeAttribute = (name, element) => !(name === "open" && element.matches("details"));

const callbacks = { beforeNodeMorphed: mayChange, beforeAttributeUpdated: mayChangeAttribute };

// A region is changed in place, so that the focus and the selection stay.
document.addEventListener("htmx:oobBeforeSwap", ({ detail }) => {
  detail.shouldSwap = false;
  showTimes(detail.fragment);
  keepFocus(() => Idiomorph.morph(detail.target, detail.fragment.firstElementChild, { callbacks }));
  htmx.process(detail.target);
});

document.addEventListener("htmx:afterSwap", ({ detail }) => {
  if (detail.target.matches(".secrets")) detail.target.firstElementChild.scrollIntoView({ block: "nearest" });
  if (isRefresh(detail.requestConfig.elt)) dropOutdated();
  else showTimes(detail.target);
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

// A chart is one stop for the Tab key.
document.addEventListener("keydown", (event) => {
  if (!event.target.matches(".chart g")) return;
  const next = { ArrowLeft: event.target.previousElementSibling, ArrowRight: event.target.nextElementSibling }[event.key];
  if (!next?.matches("g")) return;
  event.preventDefault();
  next.focus();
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
});

// Otherwise Back could bring a shown key out of the browser's page cache.
addEventListener("pagehide", () => {
  all(".secret").forEach((secret) => secret.remove());
  all("input[type=password]").forEach((input) => (input.value = ""));
});

setInterval(() => document.hidden || refresh(), 5000);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
