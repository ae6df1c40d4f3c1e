// A patient's details, as a list to read and as a form that checks them before they are sent.

import { ApiError, send } from "../api.js";
import { ask, field } from "../bed/forms.js";
import { button, facts } from "../bed/parts.js";
import { el } from "../dom.js";

const FIELDS = {
  name: "Name",
  identifier: "Identifier",
  birth_date: "Date of birth",
  blood_type: "Blood type",
  responsible: "Responsible",
  medicines: "Medicines",
  notes: "Notes",
};
const NAME_PARTS = { prefix: "Title", given: "Given", middle: "Middle", family: "Family", suffix: "Suffix" };
const PARTICULARS = { ...NAME_PARTS, authority: "Issued by" };
const STOPPING = ["identifier_in_use", "born_in_future"];

/** Return the identifier with who issued it. */
export function identifierOf({ identifier, authority }) {
  return identifier && authority ? `${identifier} (${authority})` : identifier;
}

export function detailsList(patient) {
  const shown = { ...patient, identifier: identifierOf(patient) };
  const given = Object.entries(FIELDS).filter(([name]) => shown[name]);
  return el("dl", {}, facts(given.map(([name, label]) => [label, shown[name]])));
}

export function remark(text) {
  return el("p", { class: "muted bv-wide" }, text);
}

/**
 * Ask for details, and pass them to `submit` once no doubt is left. `known` is the patient who is
 * edited, if any. With `readmit(id)`, a discharged patient whom they resemble is offered instead.
 */
export function askDetails(host, { title, action, note, known, submit, readmit }) {
  const doubts = new Doubts(readmit);
  const check = async (patient) => {
    const found = await send("POST", "/api/patients/check", { id: known?.id, patient });
    const isNew = (doubt) => doubt.fields.some((name) => patient[name] !== (known?.patient[name] ?? ""));
    doubts.settle(found.filter(isNew));
    await submit(patient);
  };
  ask(host, { title, action, fields: [fields(known?.patient ?? {}), note && remark(note), doubts.element], submit: check });
}

/** What stops the form goes beside its field. What only warns is here, to be ticked off. */
class Doubts {
  element = el("div", { class: "pt-doubts bv-wide", role: "alert" });
  #tick = el("input", { type: "checkbox" });
  #warned = "";

  constructor(readmit) {
    this.readmit = readmit;
  }

  /** Show them, and throw unless there are none, or only warnings that have been ticked off. */
  settle(doubts) {
    const stops = doubts.filter(({ kind }) => STOPPING.includes(kind));
    const warnings = stops.length ? [] : doubts.map(({ text }) => text);
    if (String(warnings) !== this.#warned) this.#tick.checked = false;
    this.#warned = String(warnings);
    if (!doubts.length) return this.element.replaceChildren();
    if (this.#tick.checked) return;
    const warning = [warnings.map((text) => el("p", {}, text)), el("label", {}, this.#tick, "I have checked. Go on as typed.")];
    const offers = this.#offers(stops.length ? stops : doubts);
    this.element.replaceChildren(...(warnings.length ? warning.flat() : []), ...offers);
    this.#tick.focus();
    this.element.scrollIntoView({ block: "nearest" });
    throw new ApiError("the details are in doubt", 0, stops.map(({ fields, text }) => ({ loc: [fields[0]], msg: text })));
  }

  #offers(doubts) {
    const discharged = doubts.map(({ other }) => other).filter((other) => this.readmit && other?.bed === null);
    return discharged.map((other) => {
      const choose = () => {
        this.element.closest("dialog").close();
        this.readmit(other);
      };
      return button(`Readmit ${other.patient.name}`, choose);
    });
  }
}

function fields(patient) {
  const controls = {};
  const make = ([name, label]) => {
    const control = (controls[name] = controlFor(name));
    control.value = patient[name] ?? "";
    return field(label, control, { class: (name === "name" || control.tagName === "TEXTAREA") && "bv-wide" });
  };
  const [name, identifier, birthDate, ...others] = Object.entries(FIELDS).map(make);
  const particulars = el(
    "details",
    { class: "pt-particulars bv-wide", open: Object.keys(PARTICULARS).some((part) => patient[part]) },
    el("summary", {}, "Parts of the name, and who issued the identifier"),
    el("div", {}, Object.entries(PARTICULARS).map(make)),
  );
  spellName(controls, particulars);
  return [name, identifier, birthDate, particulars, others];
}

/** The name follows its parts as they are typed, unless it has been spelt in another way. */
function spellName(controls, particulars) {
  const fromParts = () => Object.keys(NAME_PARTS).map((part) => controls[part].value.trim()).filter(Boolean).join(" ");
  let followed = fromParts();
  particulars.addEventListener("input", () => {
    if (controls.name.value && controls.name.value !== followed) return;
    controls.name.value = followed = fromParts();
  });
}

function controlFor(name) {
  if (name === "medicines" || name === "notes") return el("textarea", { name, rows: 2 });
  return el("input", { name, type: name === "birth_date" && "date", required: name === "name" });
}
