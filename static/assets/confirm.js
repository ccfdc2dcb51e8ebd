"use strict";
// Shows the server's prompt for a confirmation, and sends the same action again with the proof.

// The action that is being sent again, and the fields of its proof.
let confirming = null;

const isPrompting = () => document.getElementById("confirm") !== null;

function showPrompt({ elt, path, formData }, html) {
  document.body.insertAdjacentHTML("beforeend", html);
  const dialog = document.body.lastElementChild;
  const close = () => (dialog.close(), dialog.remove());
  dialog.addEventListener("close", close);
  dialog.addEventListener("click", ({ target }) => target.matches("[data-close]") && setTimeout(close));
  dialog.addEventListener("submit", (event) => {
    event.preventDefault();
    // The fields are those that were refused, whatever the form holds by now.
    const fields = [...formData].filter(([name]) => !["confirmation", "confirming_passkey"].includes(name));
    confirming = { elt, fields: [...fields, ...new FormData(event.target)] };
    close();
    htmx.ajax("POST", path, { source: elt });
    confirming = null;
  });
  htmx.process(dialog);
  dialog.showModal();
  showTimes(dialog);
  offerPasskeys(dialog);
}

// Its question has been answered once.
document.addEventListener("htmx:confirm", (event) => {
  if (confirming?.elt !== event.detail.elt) return;
  event.preventDefault();
  event.detail.issueRequest(true);
});

document.addEventListener("htmx:configRequest", ({ detail }) => {
  if (confirming?.elt !== detail.elt) return;
  for (const name of new Set(detail.formData.keys())) detail.formData.delete(name);
  for (const [name, value] of confirming.fields) detail.formData.append(name, value);
});
