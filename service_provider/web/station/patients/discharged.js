// The record of a patient who is in no bed, laid out as the bed view is. Nothing in it is live.

import { get } from "../api.js";
import { takeBookmark, withBookmark } from "../bed/bookmark.js";
import { History } from "../bed/history.js";
import { repeat } from "../bed/parts.js";
import { PatientPanel } from "../bed/patient.js";
import { ReportLink } from "../bed/report-link.js";
import { minute } from "../bed/stays.js";
import { readStays } from "../bed/timeline.js";
import { el, setText } from "../dom.js";
import { sentence } from "../words.js";

const POLL_MS = 3000;
const REDRAW_MS = 400;

export function mount(container, patientId, context) {
  const view = new DischargedView(patientId, context.session.role === "operator");
  container.append(view.element);
  return { unmount: () => view.close() };
}

class DischargedView {
  #life = new AbortController();
  #name = el("h2", { class: "bv-name" }, "Patient");
  #state = el("span", { class: "badge pt-state", role: "status" });
  #body = el("div", { class: "bv-body" });
  #report = new ReportLink();
  #bookmark = takeBookmark();
  #patient;
  #history = null;
  #stays;

  constructor(patientId, mayChange) {
    this.patientId = patientId;
    this.#patient = new PatientPanel(mayChange);
    const back = el("a", { class: "button", href: "#/patients" }, "‹ Patients");
    const banner = el("header", { class: "bv-banner" }, back, this.#name, this.#state, this.#report.element);
    this.element = el("div", { class: "bv" }, banner, this.#body);
    repeat(() => this.#poll(), POLL_MS, this.#life.signal);
    this.element.addEventListener("close", () => this.#poll(), { capture: true }); // of a dialog
  }

  close() {
    this.#life.abort();
  }

  async #poll() {
    try {
      const [known, stays] = await Promise.all([get(`/api/patients/${this.patientId}`), readStays(this.patientId)]);
      if (this.#life.signal.aborted) return;
      if (known.bed === null) this.#show(known, stays);
      else location.replace(withBookmark(`#/bed/${known.bed}`, this.#bookmark));
    } catch (error) {
      if (error.status === 404 || error.status === 422) this.#showNobody();
      else setText(this.#state, `Not up to date: ${sentence(error.message)}`);
    }
  }

  #show(known, stays) {
    this.#stays = stays;
    this.#report.show(known.id);
    setText(this.#name, known.patient.name);
    setText(this.#state, `Discharged ${minute(known.discharged_utc)}`);
    this.#patient.show(known);
    if (!this.#history) this.#build(stays);
    this.#history.scope.known = known;
  }

  #build(stays) {
    const { bar, scope, trends, alarms } = (this.#history = new History(this.patientId, stays, this.#bookmark, this.#life.signal));
    const column = (...parts) => el("div", { class: "bv-column" }, parts.map((part) => part.element));
    this.#body.replaceChildren(bar.element, scope.element, column(trends, alarms), column(this.#patient));
    scope.compare(null, "No signal is stored");
    repeat(() => this.#history.follow(this.#stays), REDRAW_MS, this.#life.signal);
  }

  #showNobody() {
    this.close();
    this.#report.element.remove();
    setText(this.#name, "Patient");
    setText(this.#state, "Not in the record");
    this.#body.replaceChildren(el("p", { class: "panel muted" }, "This patient has been erased, or their record has expired."));
  }
}
