"use strict";
// Asks the browser for a passkey, puts its answer into the button's form, and submits that.

const toBytes = (text) => Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (letter) => letter.charCodeAt(0));
const toText = (bytes) => btoa(String.fromCharCode(...new Uint8Array(bytes))).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");

function readOptions(json) {
  const options = JSON.parse(json);
  options.challenge = toBytes(options.challenge);
  for (const entry of [options.user ?? [], options.allowCredentials ?? [], options.excludeCredentials ?? []].flat()) entry.id = toBytes(entry.id);
  return { publicKey: options };
}

// Some password managers' credentials have no working toJSON.
function writeAnswer({ id, rawId, type, response }) {
  const parts = { transports: response.getTransports?.() };
  for (const name of ["clientDataJSON", "attestationObject", "authenticatorData", "signature", "userHandle"]) {
    if (response[name]) parts[name] = toText(response[name]);
  }
  return JSON.stringify({ id, rawId: toText(rawId), type, response: parts });
}

async function askForPasskey({ passkeyCreate, passkeyGet, passkeyFrom }) {
  if (passkeyCreate) return navigator.credentials.create(readOptions(passkeyCreate));
  if (passkeyGet) return navigator.credentials.get(readOptions(passkeyGet));
  const answer = await fetch(passkeyFrom, { signal: AbortSignal.timeout(15000) });
  if (!answer.ok) throw new Error(`the server answered ${answer.status}`);
  return navigator.credentials.get(readOptions(await answer.text()));
}

const passkeyProblems = {
  NotAllowedError: "No passkey was given. Press the button to try again.",
  InvalidStateError: "This device has a passkey for your account already.",
};

async function usePasskey(button) {
  const problem = button.form.querySelector("[data-passkey-problem]");
  problem.hidden = button.disabled = true;
  try {
    button.form.querySelector("[name$=passkey]").value = writeAnswer(await askForPasskey(button.dataset));
    if (button.isConnected) button.form.requestSubmit();
  } catch (error) {
    problem.textContent = passkeyProblems[error.name] ?? `The passkey could not be used: ${error.message}`;
    problem.hidden = false;
  }
  button.disabled = false;
}

// Shows passkeys only at the address at which they work, and begins one that has just been asked for.
function offerPasskeys(within) {
  for (const site of all("[data-site]", within)) {
    site.hidden = site.dataset.site !== location.origin || !window.PublicKeyCredential;
    site.nextElementSibling.hidden = !site.hidden;
  }
  const wanted = within.querySelector("[data-at-once]");
  wanted?.removeAttribute("data-at-once");
  if (wanted && !wanted.closest("[hidden]")) usePasskey(wanted);
}

document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-passkey-create], [data-passkey-get], [data-passkey-from]")) usePasskey(target);
});
document.addEventListener("htmx:afterSettle", ({ detail }) => detail.target.matches(".secrets") && offerPasskeys(detail.target));
offerPasskeys(document);
