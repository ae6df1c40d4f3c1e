// The link to a report, in the heading of a bed or of a patient.

import { HOME, current, href } from "../api.js";
import { el, setText } from "../dom.js";

export class ReportLink {
  element = el("a", { class: "button", target: "_blank", hidden: true });

  /** Lead to the report of all a patient's stays or, without a patient, of the bed's. */
  show(patientId, bedId) {
    const subject = patientId === null ? `beds/${bedId}` : `patients/${patientId}`;
    // The other provider lets a link lead to its station alone, where it asks for a password.
    const isHome = current === HOME;
    this.element.href = isHome ? href(`/api/${subject}/report`) : `${current.origin}/${location.hash}`;
    setText(this.element, isHome ? "Report" : "Open for reports");
    this.element.hidden = false;
  }
}
