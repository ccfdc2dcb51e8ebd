"use strict";
// What a page says of actions: their results, and those that got no answer.

const resultOf = (element) => element.closest("section")?.querySelector(".result") ?? document.getElementById("page-result");

function showError(slot, text) {
  const message = document.createElement("p");
  message.className = "note bad timed";
  message.setAttribute("role", "alert");
  const words = document.createElement("span");
  words.dataset.message = "";
  words.textContent = text;
  message.append(words, timeElement(serverNow().toISOString(), false));
  slot.replaceChildren(message);
  showTimes(slot);
  if (slot.id !== "page-result") slot.scrollIntoView({ block: "nearest" });
}

// One line for the whole page says why it is not current, until it is again.
function showStale(text = "") {
  const line = document.getElementById("stale");
  if (line.textContent !== text) line.textContent = text;
}

// Several cards may post to one path.
const actionOf = (element) => `${element.closest("section")?.id} ${element.getAttribute("hx-post")}`;

function forgetUnanswered(element) {
  for (const warning of all("#unanswered > *")) {
    if (warning.dataset.action === actionOf(element)) warning.remove();
  }
}

// The warning stays until that action succeeds, or a person dismisses it.
function showUnanswered(element) {
  forgetUnanswered(element);
  const warning = document.getElementById("unanswered-action").content.firstElementChild.cloneNode(true);
  const button = element.matches("button") ? element : element.querySelector("button");
  const row = element.closest("tr")?.cells[0].innerText.split("\n")[0];
  warning.dataset.action = actionOf(element);
  warning.querySelector("strong").textContent = `“${button.textContent.trim()}”` + (row ? ` (${row})` : "");
  warning.querySelector("time").dateTime = serverNow().toISOString();
  showTimes(warning);
  document.getElementById("unanswered").append(warning);
}

// See views/state.go.
function dropOutdated() {
  const states = new Set([...all("[data-state]")].map((element) => element.dataset.state));
  for (const message of all("[data-rests-on]")) {
    if (!states.has(message.dataset.restsOn)) keepFocus(() => message.remove());
  }
}

// Where a change takes away what had the keyboard's focus, its card takes the focus.
function keepFocus(change) {
  const focused = document.activeElement;
  const heirs = [resultOf(focused), focused.closest("section"), document.querySelector("main")];
  change();
  if (focused.isConnected && focused.checkVisibility?.() !== false) return;
  const heir = heirs.find((element) => element?.offsetParent);
  heir.tabIndex = -1;
  heir.focus({ preventScroll: true });
}

document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-dismiss]")) keepFocus(() => target.closest(".secret, [data-action]").remove());
});
