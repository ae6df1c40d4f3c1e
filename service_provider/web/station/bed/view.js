// The bed view. All that it shows is one patient's, and is built anew when the bed's next stay begins.

import { get, getFresh } from "../api.js";
import { el, setData, setText } from "../dom.js";
import { Figures, rateAlarm } from "../figures.js";
import { SettingMarks } from "../setting-marks.js";
import { Signals, outage } from "../signals.js";
import { pulseSource } from "../waves.js";
import { FROM_PULSE, NO_ECG, NO_VALUE, bedName, rhythmName, sentence } from "../words.js";
import { takeBookmark } from "./bookmark.js";
import { History } from "./history.js";
import { Limits } from "./limits.js";
import { Measures } from "./measures.js";
import { amount, repeat } from "./parts.js";
import { PatientPanel } from "./patient.js";
import { ReportLink } from "./report-link.js";
import { SettingsPanel } from "./settings.js";
import { StandbyButton } from "./standby.js";
import { readStays } from "./timeline.js";

const STAY_POLL_MS = 400;
const DETAILS_POLL_MS = 3000;
const EARLIER_POLL_MS = 15_000;

/** Show a bed in `container`. The shell calls `update` with each of the bed's statuses. */
export function mount(container, bedId, context) {
  const view = new BedView(encodeURIComponent(bedId), context.session.role === "operator", context.complain);
  container.append(view.element);
  return { update: (status) => view.update(status), unmount: () => view.close() };
}

class BedView {
  #life = new AbortController();
  #body = el("div", { class: "bv-body" });
  #bookmark = takeBookmark();
  #banner;
  #panels = null;
  #failure = null;

  constructor(bedId, mayChange, complain) {
    Object.assign(this, { bedId, mayChange, complain });
    this.#banner = new Banner(bedId, mayChange);
    this.element = el("div", { class: "bv" }, this.#banner.element, this.#body);
    const keepClear = ([{ target }]) => this.element.style.setProperty("--banner", `${target.offsetHeight}px`);
    new ResizeObserver(keepClear).observe(this.#banner.element); // the paper's heading sticks under it
    repeat(() => this.#poll(), STAY_POLL_MS, this.#life.signal);
  }

  update(status) {
    this.#banner.show(status);
    this.#panels?.scope.compare(status, this.#failure);
    this.#panels?.measures.withhold(outage(status)?.title ?? (status.has_ecg === false ? NO_ECG : undefined));
  }

  close() {
    this.#life.abort();
    this.#panels?.close();
    this.element.remove();
  }

  async #poll() {
    let stay;
    try {
      stay = await get(`/api/beds/${this.bedId}/stay`);
    } catch (error) {
      this.#fail(error);
      return;
    }
    if (this.#life.signal.aborted) return;
    if (stay.stay !== this.#panels?.stayId) {
      if (this.#panels) this.#endStay();
      this.#panels = new Panels(this.bedId, stay, this.mayChange, this.#bookmark);
      this.#bookmark = null;
      this.#body.replaceChildren(...this.#panels.elements);
    }
    this.#failure = null;
    this.#banner.name(stay);
    this.#panels.follow(stay);
  }

  /** A form was meant for the stay that has ended. One that is being sent may be what ended it. */
  #endStay() {
    for (const form of this.element.querySelectorAll("dialog[open] form:not([aria-busy=true])")) {
      form.closest("dialog").close();
      this.complain("Not done: the bed's patient has changed");
    }
    this.#panels.close();
  }

  #fail(error) {
    this.#failure = sentence(error.message);
    if (!this.#panels) this.#body.replaceChildren(el("p", { class: "panel muted" }, this.#failure));
    this.#panels?.scope.compare(null, this.#failure);
  }
}

class Panels {
  #life = new AbortController();
  #history;
  #patient;
  #stays; // the patient's up to this one, or undefined until they have been asked for

  constructor(bedId, stay, mayChange, bookmark) {
    Object.assign(this, { bed: Number(bedId), stayId: stay.stay });
    const { signal } = this.#life;
    const { bar, scope, trends, alarms } = (this.#history = new History(stay.patient_id, this.#withEarlier(stay), bookmark, signal));
    const patient = (this.#patient = new PatientPanel(mayChange));
    this.scope = scope;
    if (stay.patient_id === null) this.#stays = [];
    else repeat(() => this.#readStays(stay.patient_id), EARLIER_POLL_MS, signal);
    const measures = (this.measures = new Measures());
    const whose = () => scope.known.patient?.name ?? "this bed";
    const limits = new Limits(bedId, mayChange, whose);
    const settings = new SettingsPanel(bedId, mayChange, whose, () => showDetails());
    const column = (...parts) => el("div", { class: "bv-column" }, parts.map((p) => p.element));
    this.elements = [bar.element, scope.element, column(trends, alarms), column(patient, measures, settings, limits)];
    const showDetails = async () => {
      const details = await getFresh(`/api/beds/${bedId}`).catch(() => null);
      measures.show(details?.measures);
      limits.offer(details?.signals);
      limits.show(details?.limits);
      await settings.refresh(details?.lead);
    };
    repeat(showDetails, DETAILS_POLL_MS, signal);
  }

  follow(stay) {
    const known = { id: stay.patient_id, bed: this.bed, patient: stay.patient };
    this.#patient.show(known);
    this.scope.known = known;
    if (this.#stays) this.#history.follow(this.#withEarlier(stay));
  }

  close() {
    this.#life.abort();
  }

  #withEarlier(stay) {
    const stays = this.#stays ?? [];
    const present = { ...stays.at(-1), ...stay, id: this.stayId, bed: this.bed, end_s: null };
    return [...stays.slice(0, -1), present];
  }

  /** The present stay is shown even if the earlier ones cannot be. */
  async #readStays(patientId) {
    try {
      const stays = await readStays(patientId);
      this.#stays = stays.slice(0, stays.findIndex(({ id }) => id === this.stayId) + 1);
      this.#history.bar.failure = null;
    } catch (error) {
      this.#stays ??= [];
      this.#history.bar.failure = `Any earlier stays may be missing: ${error.message}`;
    }
  }
}

/** The bed as it is now, whatever the paper shows. */
class Banner {
  #bed = el("h2");
  #name = el("span", { class: "bv-name" });
  #signals = new Signals();
  #outage = el("p", { class: "bv-outage", role: "status" });
  #rhythm = el("span", { class: "bv-rhythm" });
  #rate = el("strong", {}, NO_VALUE);
  #figures = new Figures();
  #marks = new SettingMarks();
  #report = new ReportLink();
  #standby;

  constructor(bedId, mayChange) {
    this.bedId = bedId;
    this.#standby = mayChange ? new StandbyButton(bedId) : null;
    this.element = el(
      "header",
      { class: "bv-banner" },
      el("a", { class: "button", href: "#/" }, "‹ Ward"),
      this.#bed,
      this.#name,
      this.#marks.nodes,
      this.#signals.nodes,
      this.#rhythm,
      el("span", { class: "bv-rate" }, this.#rate, el("small", {}, "bpm now")),
      this.#standby?.element,
      this.#report.element,
      this.#figures.node,
      this.#outage,
    );
  }

  name({ patient_id: id, patient }) {
    this.#report.show(id, this.bedId);
    setText(this.#name, patient ? patient.name : "No patient admitted");
    this.#name.classList.toggle("muted", !patient);
  }

  show(status) {
    const out = outage(status);
    const words = [out?.title, out?.cause, status.refusal && sentence(status.refusal)];
    const pulse = pulseSource(status);
    const source = [status.has_ecg === false && NO_ECG, pulse && FROM_PULSE].filter(Boolean).join(" · ");
    setText(this.#bed, bedName(status));
    setData(this.element, { live: !out, kind: pulse ?? "ecg" });
    setData(this.#rate, { alarm: rateAlarm(status) });
    setText(this.#rate, amount(out && !pulse ? null : status.rate));
    setText(this.#rhythm, source || (out ? "" : rhythmName(status)));
    this.#figures.show(out?.isStandby ? { alarms: [] } : status);
    this.#marks.show(status);
    this.#standby?.show(status);
    setText(this.#outage, words.filter(Boolean).join(" · "));
    this.#signals.show(status.alarms);
  }
}
