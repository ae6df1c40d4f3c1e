// A patient's details, with the buttons that change where they are.

import { el } from "../dom.js";
import { admit, discharge, edit, erase, move, readmit } from "../patients/changes.js";
import { detailsList } from "../patients/details.js";
import { button, panel } from "./parts.js";

export class PatientPanel {
  #body = el("div");
  #problem = el("p", { class: "error", role: "alert" });
  #shown;

  constructor(mayChange) {
    this.mayChange = mayChange;
    this.element = panel("patient", "Patient", null, this.#body, this.#problem);
  }

  /** Show { id, bed, patient }. An empty bed has no `patient`, and a discharged patient no `bed`. */
  show(known) {
    if (this.#shown === JSON.stringify(known)) return;
    this.#shown = JSON.stringify(known);
    const nobody = el("p", { class: "muted" }, "Nobody is admitted. Any signal is monitored all the same.");
    this.#body.replaceChildren(known.patient ? detailsList(known.patient) : nobody);
    if (this.mayChange) this.#body.append(el("footer", {}, this.#actions(known)));
  }

  #actions(known) {
    if (!known.patient) return this.#action("Admit a patient", admit, known.bed, "primary");
    const whereabouts =
      known.bed === null
        ? this.#action("Readmit", readmit, known, "primary")
        : [this.#action("Move", move, known), this.#action("Discharge", discharge, known)];
    return [this.#action("Edit", edit, known), whereabouts, this.#action("Erase", erase, known, "danger")];
  }

  #action(text, open, subject, look) {
    const attempt = async () => {
      this.#problem.textContent = "";
      try {
        await open(this.element, subject);
      } catch (error) {
        this.#problem.textContent = error.message;
      }
    };
    return button(text, attempt, { class: look });
  }
}
