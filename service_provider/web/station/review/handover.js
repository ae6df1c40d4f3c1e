// The summary for a handover: each patient's alarms by kind. It is made to be printed.

import { moment } from "../bed/parts.js";
import { el, setText } from "../dom.js";
import { MARKS, NOT_ADMITTED, alarmName, bedName, duration, verdictName } from "../words.js";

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

function entryRow({ patient, label, earlier_beds: earlier, alarms, noted, notes }) {
  const facts = [patient?.identifier, earlier.length && `Earlier in ${earlier.map((each) => bedName({ label: each })).join(", ")}`];
  const who = el(
    "th",
    { scope: "row" },
    el("b", {}, label === null ? "Discharged" : bedName({ label })),
    el("span", {}, patient?.name ?? NOT_ADMITTED),
    facts.filter(Boolean).map((fact) => el("span", { class: "muted" }, fact)),
  );
  const lines = [
    ...alarms.map(tallyLine),
    ...noted.map(noteLine),
    notes > noted.length && el("li", { class: "muted" }, `Earlier notes: ${notes - noted.length}`),
  ];
  return el("tr", {}, who, el("td", {}, alarms.length ? el("ul", {}, lines) : el("span", { class: "muted" }, "No alarms")));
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
