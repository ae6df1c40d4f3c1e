// The bed view. All that it shows belongs to one stay, and is built anew when the next begins.

import { HOME, current, get, getFresh } from "../api.js";
import { el, setData, setText } from "../dom.js";
import { Figures, rateAlarm } from "../figures.js";
import { Signals, outage } from "../signals.js";
import { pulseSource } from "../waves.js";
import { FROM_PULSE, NO_ECG, NO_VALUE, rhythmName, sentence } from "../words.js";
import { AlarmHistory } from "./alarms.js";
import { Limits } from "./limits.js";
import { Measures } from "./measures.js";
import { amount, repeat } from "./parts.js";
import { PatientPanel } from "./patient.js";
import { Scope } from "./scope.js";
import { Trends } from "./trends.js";

const STAY_POLL_MS = 400;
const DETAILS_POLL_MS = 3000;

/** Show a bed in `container`. The shell calls `update` with each of the bed's statuses. */
export function mount(container, bedId, context) {
  const view = new BedView(encodeURIComponent(bedId), context.session.role === "operator");
  container.append(view.element);
  return { update: (status) => view.update(status), unmount: () => view.close() };
}

class BedView {
  #life = new AbortController();
  #body = el("div", { class: "bv-body" });
  #banner;
  #panels = null;
  #failure = null;

  constructor(bedId, mayChange) {
    Object.assign(this, { bedId, mayChange });
    this.#banner = new Banner(bedId);
    this.element = el("div", { class: "bv" }, this.#banner.element, this.#body);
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
      this.#panels?.close();
      this.#panels = new Panels(this.bedId, stay.stay, this.mayChange);
      this.#body.replaceChildren(...this.#panels.elements);
    }
    this.#failure = null;
    this.#banner.name(stay.patient);
    this.#panels.follow(stay);
  }

  #fail(error) {
    this.#failure = sentence(error.message);
    if (!this.#panels) this.#body.replaceChildren(el("p", { class: "panel muted" }, this.#failure));
    this.#panels?.scope.compare(null, this.#failure);
  }
}

class Panels {
  #life = new AbortController();
  #followers;

  constructor(bedId, stayId, mayChange) {
    Object.assign(this, { bedId, stayId });
    const { signal } = this.#life;
    const read = (route, query) => this.#read(route, query);
    this.scope = new Scope(read, signal);
    const trends = new Trends(read, this.scope);
    const alarms = new AlarmHistory(read, this.scope, signal);
    const patient = new PatientPanel(bedId, mayChange);
    const measures = (this.measures = new Measures());
    const limits = new Limits(bedId, mayChange);
    const column = (...parts) => el("div", { class: "bv-column" }, parts.map((p) => p.element));
    this.elements = [this.scope.element, column(trends, alarms), column(patient, measures, limits)];
    this.#followers = [this.scope, trends, alarms, patient];
    const showDetails = async () => {
      const details = await getFresh(`/api/beds/${bedId}`).catch(() => null);
      measures.show(details?.measures);
      limits.offer(details?.signals);
      limits.show(details?.limits);
    };
    repeat(showDetails, DETAILS_POLL_MS, signal);
  }

  follow(stay) {
    for (const follower of this.#followers) follower.follow(stay);
  }

  close() {
    this.#life.abort();
  }

  /** Refuse an answer about the next stay, which must not appear under this patient's name. */
  async #read(route, query) {
    const answer = await get(`/api/beds/${this.bedId}/${route}?${new URLSearchParams(query)}`);
    if (answer.stay !== this.stayId) throw new Error("the stay has ended");
    return answer;
  }
}

/** The bed as it is now, whatever the paper shows. */
class Banner {
  #name = el("span", { class: "bv-name" });
  #signals = new Signals();
  #outage = el("p", { class: "bv-outage", role: "status" });
  #rhythm = el("span", { class: "bv-rhythm" });
  #rate = el("strong", {}, NO_VALUE);
  #figures = new Figures();

  constructor(bedId) {
    // The other provider lets a link lead to its station alone, where it asks for a password.
    const [href, text] =
      current === HOME ? [`/api/beds/${bedId}/report`, "Report"] : [`${current.origin}/#/bed/${bedId}`, "Open for reports"];
    this.element = el(
      "header",
      { class: "bv-banner" },
      el("a", { class: "button", href: "#/" }, "‹ Ward"),
      el("h2", {}, `Bed ${bedId}`),
      this.#name,
      this.#signals.nodes,
      this.#rhythm,
      el("span", { class: "bv-rate" }, this.#rate, el("small", {}, "bpm now")),
      el("a", { class: "button", href, target: "_blank" }, text),
      this.#figures.node,
      this.#outage,
    );
  }

  name(patient) {
    setText(this.#name, patient ? patient.name : "No patient admitted");
    this.#name.classList.toggle("muted", !patient);
  }

  show(status) {
    const out = outage(status);
    const words = [out?.title, out?.cause, status.refusal && sentence(status.refusal)];
    const pulse = pulseSource(status);
    const source = [status.has_ecg === false && NO_ECG, pulse && FROM_PULSE].filter(Boolean).join(" · ");
    setData(this.element, { live: !out, kind: pulse ?? "ecg" });
    setData(this.#rate, { alarm: rateAlarm(status) });
    setText(this.#rate, amount(out && !pulse ? null : status.rate));
    setText(this.#rhythm, source || (out ? "" : rhythmName(status.rhythm)));
    this.#figures.show(status);
    setText(this.#outage, words.filter(Boolean).join(" · "));
    this.#signals.show(status.alarms);
  }
}
