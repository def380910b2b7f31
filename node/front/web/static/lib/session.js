// When the node wants the password again. Unsaved work stays on the page meanwhile.
import { el, inDialog, put } from "./dom.js";

export const session = { hasUnsaved: () => false };
let asking = null;

// The hash is the view to come back to.
export function toLogin(hash) {
  session.hasUnsaved = () => false;
  location.assign(`/login${hash}`);
  return new Promise(() => {});
}

async function refusalOf(password) {
  try {
    const response = await fetch("/login", { method: "POST", headers: { Accept: "application/json" }, body: new URLSearchParams({ password }) });
    return (await response.json()).error;
  } catch {
    return "The node does not answer.";
  }
}

function askPassword() {
  const password = el("input", { type: "password", autocomplete: "current-password", required: true, autofocus: true });
  const said = el("p.bad", { role: "alert" });
  async function submit(event) {
    event.preventDefault();
    const refusal = await refusalOf(password.value);
    put(said, refusal);
    if (refusal) password.select();
    else password.closest("dialog")?.close();
  }
  return inDialog({ ariaLabel: "Log in again" }, el("form.stack", { onsubmit: submit },
    el("p", {}, "You have been logged out. Log in again to keep your unsaved changes."),
    el("label", {}, "Password", password), said,
    el("div.row.end", {}, el("button", { type: "button", onclick: () => toLogin(location.hash) }, "Lose them"), el("button.primary", {}, "Log in"))));
}

// Ends when a refused request is worth sending again.
export const logInAgain = () => (asking ??= (session.hasUnsaved() ? askPassword() : toLogin(location.hash)).then(() => (asking = null)));
