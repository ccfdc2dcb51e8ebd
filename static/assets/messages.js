"use strict";
// What a page says of actions: their results and their errors.

const resultOf = (element) => element.closest("section")?.querySelector(".result") ?? document.getElementById("page-result");

// Whether the organisation is paused, and whether the page's agent is active.
const switches = () => [...all("#pause-banner, #agent-heading")].map((element) => element.dataset.state).join();

function showError(slot, text, isRefusal) {
  const message = document.createElement("p");
  if (isRefusal) message.dataset.refusedUnder = "";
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

// See views/state.go.
function dropOutdated() {
  const states = new Set([...all("[data-state]")].map((element) => element.dataset.state));
  for (const message of all("[data-rests-on]")) {
    if (!states.has(message.dataset.restsOn)) keepFocus(() => message.remove());
  }
  // The first refresh after a refusal shows what it was refused under.
  for (const refusal of all("[data-refused-under]")) {
    refusal.dataset.refusedUnder ||= switches();
    if (refusal.dataset.refusedUnder !== switches()) keepFocus(() => refusal.remove());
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
  if (target.matches(".secret [data-dismiss]")) keepFocus(() => target.closest(".secret").remove());
});
