"use strict";
// Warns of an action that got no answer, on every page of this tab, until that
// action succeeds or a person dismisses the warning.

const unansweredKey = `unanswered ${document.body.dataset.drawnFor}`;
let unanswered = [];
try {
  unanswered = JSON.parse(sessionStorage.getItem(unansweredKey)) ?? [];
} catch {
  // Where storage is turned off, a warning lasts as long as its page.
}

function drawUnanswered() {
  const warnings = unanswered.map(({ action, label, at }) => {
    const warning = document.getElementById("unanswered-action").content.firstElementChild.cloneNode(true);
    warning.querySelector("strong").textContent = label;
    warning.querySelector("time").dateTime = at;
    warning.querySelector("button").addEventListener("click", () => keepFocus(() => setUnanswered(action)));
    showTimes(warning);
    return warning;
  });
  document.getElementById("unanswered").replaceChildren(...warnings);
}

// With no warning, it takes the action's away.
function setUnanswered(action, warning) {
  const others = unanswered.filter((earlier) => earlier.action !== action);
  if (!warning && others.length === unanswered.length) return;
  unanswered = warning ? [...others, { action, ...warning }] : others;
  drawUnanswered();
  try {
    sessionStorage.setItem(unansweredKey, JSON.stringify(unanswered));
  } catch {
    // Likewise.
  }
}

// Several cards may post to one path.
const actionOf = (element) => `${element.closest("section")?.id} ${element.getAttribute("hx-post")}`;

const forgetUnanswered = (element) => setUnanswered(actionOf(element));

function showUnanswered(element) {
  const button = element.matches("button") ? element : element.querySelector("button");
  const row = element.closest("tr")?.cells[0].innerText.split("\n")[0];
  const label = `“${button.textContent.trim()}” (${row ?? document.querySelector("h1").textContent})`;
  setUnanswered(actionOf(element), { label, at: serverNow().toISOString() });
}

drawUnanswered();
