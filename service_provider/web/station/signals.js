// How a bed's alarms and its want of signal show, on its tile and in its view alike.

import { el, setData, setText } from "./dom.js";
import { LINKS, MARKS, alarmName, earlierStay, sentence, standbyEnd, urgency } from "./words.js";

/** The gravest alarm that is running and the gravest that has ended, so that neither hides the other. */
export class Signals {
  #slots = { active: slot("active"), latched: slot("latched") };
  nodes = Object.values(this.#slots);

  /** Return the graver of the two, or the running one of equals. */
  show(alarms) {
    const shown = Object.entries(this.#slots).flatMap(([state, node]) => {
      const [first, ...others] = alarms.filter((alarm) => alarm.state === state).sort(byClaim);
      node.hidden = !first;
      setText(node.firstChild, first ? headline(first, others.length) : "");
      if (first) setData(node, { priority: first.priority, acknowledged: Boolean(first.acknowledged_by) });
      return first ?? [];
    });
    return shown.sort((a, b) => urgency(a) - urgency(b))[0];
  }
}

/** Return why nothing of a bed is live, as { title, cause, isStandby }, or null if it is. */
export function outage({ alarms, link, bed_standby: standby }) {
  const alarm = alarms.find(({ kind, state }) => kind === "not_monitored" && state === "active");
  if (alarm) return { title: alarmName(alarm.kind), cause: sentence(alarm.reason) };
  if (standby?.state === "on") return { title: "Standby", cause: standbyEnd(standby), isStandby: true };
  return link in LINKS ? { title: LINKS[link], cause: "" } : null;
}

function slot(state) {
  return el("span", { class: "slot", dataset: { state }, hidden: true }, el("span", { class: "signal" }));
}

/** Among equals, one that nobody has seen is shown, and the present patient's before another's. */
function byClaim(a, b) {
  const later = (name) => Boolean(a[name]) - Boolean(b[name]);
  return urgency(a) - urgency(b) || later("acknowledged_by") || later("left_behind");
}

function headline(alarm, others) {
  const { priority, kind, state, acknowledged_by, left_behind } = alarm;
  const words = [MARKS[priority], left_behind && `${earlierStay(alarm)}:`, alarmName(kind), state === "latched" && "ended"];
  return [...words, acknowledged_by && "✓", others && `+${others}`].filter(Boolean).join(" ");
}
