// Which alarms the review shows. A wish is the filter as people set it, and a query as the API takes it.

import { el, setText } from "../dom.js";
import { PRIORITIES, alarmName, bedLabel, sentence } from "../words.js";

const HOUR_S = 3600;
const USUAL_HOURS = "24";
const PERIODS = [...["1", "8", "12", "24", "72"].map((h) => [h, `Last ${h} h`]), ["all", "All stored"], ["between", "Between…"]];
const DATE_AND_TIME = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short", hourCycle: "h23" });
const VERDICTS = [["", "Any"], ["none", "Not marked"], ["true", "True"], ["false", "False"]];

export class ReviewFilter {
  #controls;
  #ends;

  constructor(wish, beds, onChange) {
    const wishedKind = wish.get("kind") ? [[wish.get("kind"), alarmName(wish.get("kind"))]] : [];
    const patientId = wish.get("patient_id");
    const controls = (this.#controls = {
      patient_id: select([["", "All"], [patientId, "This patient"]]),
      bed: select([["", "All"], ...beds.map((bed) => [bed.id, bedLabel(bed)])]),
      kind: select([["", "All"], ...wishedKind]),
      priority: select([["", "All"], ...PRIORITIES.map((each) => [each, sentence(each)])]),
      verdict: select(VERDICTS),
      hours: select(PERIODS),
      from: el("input", { type: "datetime-local" }),
      to: el("input", { type: "datetime-local" }),
    });
    for (const [name, control] of Object.entries(controls)) control.value = wish.get(name) ?? "";
    controls.hours.value ||= USUAL_HOURS;
    const label = (text, control, props) => el("label", props, text, control);
    this.#ends = [label("From", controls.from), label("To", controls.to)];
    const onchange = () => {
      this.#showEnds();
      onChange();
    };
    this.element = el(
      "search",
      { "aria-label": "Alarms to review", onchange },
      label("Patient", controls.patient_id, { hidden: !patientId }),
      label("Bed", controls.bed),
      label("Kind", controls.kind),
      label("Priority", controls.priority),
      label("Verdict", controls.verdict),
      label("Time", controls.hours),
      this.#ends,
    );
    this.#showEnds();
  }

  get wish() {
    const set = Object.entries(this.#controls).filter(([, control]) => control.value && !control.parentNode.hidden);
    return Object.fromEntries(set.map(([name, control]) => [name, control.value]));
  }

  get query() {
    const { hours, from, to, ...query } = this.wish;
    if (Number(hours)) query.since_utc = Math.floor(Date.now() / 1000 - hours * HOUR_S);
    if (from) query.since_utc = new Date(from) / 1000;
    if (to) query.until_utc = new Date(to) / 1000;
    return query;
  }

  /** All that it leaves out, for a reader who sees no controls. */
  get words() {
    const { since_utc: since, until_utc: until = Date.now() / 1000, patient_id: patientId, bed, kind, priority, verdict } = this.query;
    const dateAndTime = (utc) => DATE_AND_TIME.format(utc * 1000);
    const chosen = (name) => this.#controls[name].selectedOptions[0].text;
    return [
      `${since ? `From ${dateAndTime(since)}` : "All that is stored up"} to ${dateAndTime(until)}`,
      patientId && "One patient only",
      bed && `Bed ${chosen("bed")} only`,
      kind && `${alarmName(kind)} only`,
      priority && `${chosen("priority")} priority only`,
      verdict && `Verdict: ${chosen("verdict")}`,
    ].filter(Boolean).join(" · ");
  }

  /** Offer the kinds that there are, with their counts. Options are only added, as the list may be open. */
  offer(counts) {
    const { kind: control } = this.#controls;
    const options = new Map([...control.options].slice(1).map((option) => [option.value, option]));
    for (const kind of new Set([...options.keys(), ...Object.keys(counts)])) {
      const text = `${alarmName(kind)} (${counts[kind] ?? 0})`;
      const next = [...control.options].find((option) => option.value && option.text > text);
      if (options.has(kind)) setText(options.get(kind), text);
      else control.add(new Option(text, kind), next);
    }
  }

  #showEnds() {
    for (const label of this.#ends) label.hidden = this.#controls.hours.value !== "between";
  }
}

function select(options) {
  return el("select", {}, options.map(([value, text]) => new Option(text, value)));
}
