// Forms in dialogs, which show each of the provider's objections beside its field.

import { el } from "../dom.js";
import { button } from "./parts.js";

/** Return a labelled control with room for its error. */
export function field(label, control, props = {}) {
  return el("label", props, label, control, el("span", { class: "error" }));
}

/** Show a dialog within `host`, so that it goes when the host does. */
export function openDialog(host, title, ...children) {
  const props = { class: "bv-dialog", "aria-label": title, onclose: () => dialog.remove() };
  const dialog = el("dialog", props, el("h2", {}, title), children);
  host.append(dialog);
  dialog.showModal();
  return dialog;
}

/** Ask for `fields`, pass their values to `submit`, and close once that has succeeded. */
export function ask(host, { title, fields, action, isGrave = false, extra, submit }) {
  const general = el("p", { class: "error", role: "alert" });
  const confirm = el("button", { class: isGrave ? "danger" : "primary" }, action);
  const cancel = button("Cancel", () => dialog.close(), { autofocus: isGrave });
  const onsubmit = async (event) => {
    event.preventDefault();
    form.ariaBusy = confirm.disabled = true;
    try {
      await submit(Object.fromEntries(new FormData(form)));
      dialog.close();
    } catch (error) {
      showProblems(form, general, error);
    }
    form.ariaBusy = confirm.disabled = false;
  };
  const footer = el("footer", {}, extra, cancel, confirm);
  const form = el("form", { onsubmit, autocomplete: "off" }, fields, general, footer);
  const dialog = openDialog(host, title, form);
}

function showProblems(form, general, error) {
  for (const note of form.querySelectorAll("label > .error, .error[role=alert]")) note.textContent = "";
  for (const control of form.elements) control.removeAttribute("aria-invalid");
  const problems = Array.isArray(error.detail) ? error.detail : [{ loc: [], msg: error.message }];
  for (const { loc, msg } of problems) {
    const control = form.elements.namedItem(loc.at(-1));
    const text = msg
      .replace(/^(Input|String) should/, "Must")
      .replace("greater than or equal to", "at least")
      .replace("less than or equal to", "at most");
    (control?.nextElementSibling ?? general).textContent = text[0].toUpperCase() + text.slice(1);
    control?.setAttribute("aria-invalid", "true");
  }
  form.querySelector("[aria-invalid]")?.focus();
}
