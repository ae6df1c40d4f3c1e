// Who is in the bed, and admitting, editing, moving, discharging and erasing them.

import { get, send } from "../api.js";
import { el } from "../dom.js";
import { ask, field, openDialog } from "./forms.js";
import { button, facts, panel } from "./parts.js";

const PATIENTS = "/api/patients";
const FIELDS = {
  name: "Name",
  identifier: "Identifier",
  birth_date: "Date of birth",
  blood_type: "Blood type",
  responsible: "Responsible",
  medicines: "Medicines",
  notes: "Notes",
};

export class PatientPanel {
  #body = el("div");
  #problem = el("p", { class: "error", role: "alert" });
  #shown;

  constructor(bedId, mayChange) {
    Object.assign(this, { bed: Number(bedId), mayChange });
    const former = mayChange && this.#action("Discharged patients", () => this.#listDischarged());
    this.element = panel("patient", "Patient", former, this.#body, this.#problem);
  }

  follow({ patient_id: id, patient }) {
    if (this.#shown === JSON.stringify([id, patient])) return;
    this.#shown = JSON.stringify([id, patient]);
    const given = Object.entries(FIELDS).filter(([name]) => patient?.[name]);
    const details = patient
      ? el("dl", {}, facts(given.map(([name, label]) => [label, patient[name]])))
      : el("p", { class: "muted" }, "Nobody is admitted. The bed is monitored all the same.");
    this.#body.replaceChildren(details);
    if (this.mayChange) this.#body.append(el("footer", {}, this.#actions(id, patient)));
  }

  #actions(id, patient) {
    if (!patient) return this.#action("Admit a patient", () => this.#admit(), "primary");
    return [
      this.#action("Edit", () => this.#edit(id, patient)),
      this.#action("Move", () => this.#move(id, patient)),
      this.#action("Discharge", () => this.#discharge(id, patient)),
      this.#action("Erase", () => this.#erase(id, patient), "danger"),
    ];
  }

  #action(text, act, look) {
    const attempt = async () => {
      this.#problem.textContent = "";
      try {
        await act();
      } catch (error) {
        this.#problem.textContent = error.message;
      }
    };
    return button(text, attempt, { class: look });
  }

  #admit() {
    ask(this.element, {
      title: `Admit a patient to bed ${this.bed}`,
      fields: [
        patientFields({}),
        remark("The bed starts afresh, with default limits and none of its earlier signal."),
      ],
      action: "Admit",
      submit: (values) => send("POST", PATIENTS, { bed: this.bed, patient: values }),
    });
  }

  #edit(id, patient) {
    ask(this.element, {
      title: "Edit the patient",
      fields: patientFields(patient),
      action: "Save",
      submit: (values) => send("PUT", `${PATIENTS}/${id}`, values),
    });
  }

  async #move(id, patient) {
    const [beds, patients] = await Promise.all([get("/api/beds"), get(PATIENTS)]);
    const free = beds.filter((bed) => !patients.some((known) => known.bed === bed.id));
    if (!free.length) throw new Error("No other bed is free.");
    const options = free.map((bed) => el("option", { value: bed.id }, `Bed ${bed.id}`));
    ask(this.element, {
      title: `Move ${patient.name}`,
      fields: [
        field("To", el("select", { name: "bed" }, options), { class: "bv-wide" }),
        remark("Their alarm limits go with them. The new bed's view starts empty."),
      ],
      action: "Move",
      submit: async ({ bed }) => {
        await send("POST", `${PATIENTS}/${id}/move`, { bed: Number(bed) });
        location.hash = `#/bed/${bed}`;
      },
    });
  }

  #discharge(id, patient) {
    ask(this.element, {
      title: `Discharge ${patient.name}?`,
      fields: remark(
        "The station will no longer show this stay, so open its report first if you need one. " +
          "The record is kept for the ward's retention time.",
      ),
      action: "Discharge",
      isGrave: true,
      submit: () => send("POST", `${PATIENTS}/${id}/discharge`),
    });
  }

  #erase(id, patient) {
    ask(this.element, {
      title: `Erase ${patient.name}?`,
      fields: remark(
        "This deletes their details, and the signal, beats and alarms of all their stays. " +
          "It cannot be undone.",
      ),
      action: "Erase for good",
      isGrave: true,
      submit: () => send("DELETE", `${PATIENTS}/${id}`),
    });
  }

  async #listDischarged() {
    const discharged = (await get(PATIENTS)).filter(({ bed }) => bed === null);
    const row = ({ id, patient }) => {
      const erase = () => {
        dialog.close();
        this.#erase(id, patient);
      };
      const cells = [patient.name, patient.identifier, button("Erase", erase, { class: "danger" })];
      return el("tr", {}, cells.map((cell) => el("td", {}, cell)));
    };
    const dialog = openDialog(
      this.element,
      "Discharged patients in the record",
      discharged.length ? el("table", {}, discharged.map(row)) : remark("There are none."),
      el("footer", {}, button("Close", () => dialog.close(), { autofocus: true })),
    );
  }
}

function remark(text) {
  return el("p", { class: "muted bv-wide" }, text);
}

function patientFields(patient) {
  return Object.entries(FIELDS).map(([name, label]) => {
    const control = controlFor(name);
    control.value = patient[name] ?? "";
    const isWide = name === "name" || control.tagName === "TEXTAREA";
    return field(label, control, { class: isWide && "bv-wide" });
  });
}

function controlFor(name) {
  if (name === "medicines" || name === "notes") return el("textarea", { name, rows: 2 });
  return el("input", { name, type: name === "birth_date" && "date", required: name === "name" });
}
