// The summary for a handover: each patient's alarms by kind. It is made to be printed.

import { get } from "../api.js";
import { moment } from "../bed/parts.js";
import { el, setText } from "../dom.js";
import { outage } from "../signals.js";
import { MARKS, NOT_ADMITTED, PROFILES, alarmName, bedName, duration, verdictName } from "../words.js";

export class Handover {
  #scope = el("span", { class: "muted" });
  #head;
  #table = el("table");
  #shown = null;

  constructor(session, filter) {
    this.filter = filter;
    // The head of a table is printed again on every page.
    const title = el("th", { colspan: 2, scope: "colgroup" }, el("b", {}, `${session.ward}: alarms for the handover`), this.#scope);
    this.#head = el("thead", {}, el("tr", {}, title));
    this.element = el("section", { class: "review-handover", "aria-label": "Handover" }, this.#table);
  }

  /** Each entry gets the `cautions` of its bed, unless that has since gone to a patient. */
  async read(query) {
    const [{ entries }, beds] = await Promise.all([get(`/api/review/handover?${new URLSearchParams(query)}`), get("/api/beds")]);
    const cautionsOf = ({ bed, patient }) => {
      const isPast = !patient && entries.some((other) => other.bed === bed && other.patient);
      const status = beds.find(({ id }) => id === bed);
      return status && !isPast ? cautions(status) : [];
    };
    return { entries: entries.map((entry) => ({ ...entry, cautions: cautionsOf(entry) })) };
  }

  reset() {
    this.#shown = null;
    this.#table.replaceChildren();
  }

  show({ entries }) {
    setText(this.#scope, this.filter.words);
    const text = JSON.stringify(entries);
    if (text === this.#shown) return;
    this.#shown = text;
    const nobody = el("tr", {}, el("td", { colspan: 2, class: "muted" }, "No patients and no alarms"));
    this.#table.replaceChildren(this.#head, el("tbody", {}, entries.length ? entries.map(entryRow) : nobody));
  }
}

/** What the next shift must know before it trusts a bed's silence. */
function cautions(status) {
  const { profile = "adult", alarms_off: off = [] } = status;
  return [
    outage(status)?.title,
    profile !== "adult" && `${PROFILES[profile]} profile`,
    off.length && `Switched off: ${off.map(alarmName).join(", ")}`,
  ].filter(Boolean);
}

function entryRow({ patient, label, earlier_beds: earlier, cautions: now, alarms, noted, notes }) {
  const facts = [patient?.identifier, earlier.length && `Earlier in ${earlier.map((each) => bedName({ label: each })).join(", ")}`];
  const who = el(
    "th",
    { scope: "row" },
    el("b", {}, label === null ? "Discharged" : bedName({ label })),
    el("span", {}, patient?.name ?? NOT_ADMITTED),
    facts.filter(Boolean).map((fact) => el("span", { class: "muted" }, fact)),
  );
  const lines = [
    now.length > 0 && el("li", {}, el("b", {}, `Now: ${now.join(" · ")}`)),
    !alarms.length && el("li", { class: "muted" }, "No alarms"),
    ...alarms.map(tallyLine),
    ...noted.map(noteLine),
    notes > noted.length && el("li", { class: "muted" }, `Earlier notes: ${notes - noted.length}`),
  ];
  return el("tr", {}, who, el("td", {}, el("ul", {}, lines)));
}

function tallyLine({ kind, priority, count, true: isTrue, false: isFalse, last_utc: lastUtc, longest_s: longestS, running }) {
  const facts = [
    `${count > 1 ? "last" : "at"} ${moment(lastUtc)}`,
    longestS !== null && `${count > 1 ? "longest" : "lasted"} ${duration(longestS)}`,
    isTrue && `${isTrue} true`,
    isFalse && `${isFalse} false`,
  ];
  return el(
    "li",
    { class: "review-tally", dataset: { priority } },
    el("b", {}, `${count} ×`),
    el("span", {}, el("span", { class: "badge" }, `${MARKS[priority]} ${alarmName(kind)}`)),
    el("span", {}, running && el("b", {}, "Ongoing · "), facts.filter(Boolean).join(" · ")),
  );
}

function noteLine({ kind, start_utc: startUtc, verdict }) {
  const about = `${alarmName(kind)} at ${moment(startUtc)}, ${verdictName(verdict.is_true).toLowerCase()} (${verdict.user}): `;
  return el("li", { class: "review-note" }, el("span", { class: "muted" }, about), verdict.note);
}
