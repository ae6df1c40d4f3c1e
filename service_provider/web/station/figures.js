// A bed's SpO2, pulse, pressure and breathing, on its tile and in its view alike.

import { el, setChildren, setData, setText } from "./dom.js";
import { NO_VALUE, sentence, urgency } from "./words.js";

const STATES = ["good", "poor", "lost"]; // the best first
const RATE_ALARMS = ["asystole", "extreme_brady", "extreme_tachy", "brady", "tachy"];

/** Each is there if the bed has a signal of one of its kinds, and takes that one's colour. */
const FIGURES = {
  spo2: { label: "SpO₂", kinds: ["spo2"], alarms: ["spo2_low"], read: ({ spo2 }) => whole(spo2, "%") },
  pulse: { label: "Pulse", kinds: ["pleth", "abp"], alarms: ["no_pulse"], read: (v) => whole(v.pulse_rate) },
  abp: { label: "ABP", kinds: ["abp"], alarms: ["abp_low", "abp_high"], read: pressure },
  resp: { label: "Resp", kinds: ["resp"], alarms: ["apnea", "resp_low", "resp_high"], read: (v) => whole(v.resp_rate) },
};

export class Figures {
  node = el("div", { class: "figures" });
  #cells = new Map();

  show({ signals = [], vitals, alarms }) {
    const cells = Object.entries(FIGURES).flatMap(([name, figure]) => {
      const own = figure.kinds.flatMap((kind) => signals.filter((signal) => signal.kind === kind));
      if (!own.length) return [];
      const best = STATES.map((state) => own.find((signal) => signal.state === state)).find(Boolean);
      const { kind, state } = best ?? own[0];
      const cell = this.#cell(name);
      setData(cell, { kind, signal: state, alarm: gravest(alarms, figure.alarms) });
      setText(cell.lastChild, state === "good" ? (figure.read(vitals ?? {}) ?? NO_VALUE) : sentence(state));
      return cell;
    });
    setChildren(this.node, cells);
  }

  #cell(name) {
    if (!this.#cells.has(name)) {
      const { label } = FIGURES[name];
      const props = { class: "figure", title: label, dataset: { figure: name } };
      this.#cells.set(name, el("span", props, el("small", {}, label), el("strong")));
    }
    return this.#cells.get(name);
  }
}

/** Return how to mark the heart rate. Alone on its tile, it needs no telling from other figures. */
export function rateAlarm({ signals, alarms }) {
  return signals?.length ? gravest(alarms, RATE_ALARMS) : "none";
}

/** Return "120/80 (93)", or null. A line without a pulse has a mean alone. */
export function pressure({ systolic, diastolic, mean_pressure: mean }) {
  return mean == null ? null : `${whole(systolic) ?? "–"}/${whole(diastolic) ?? "–"} (${whole(mean)})`;
}

function whole(value, unit = "") {
  return value == null ? null : `${Math.round(value)}${unit}`;
}

function gravest(alarms, kinds) {
  const running = alarms.filter(({ kind, state, left_behind }) => kinds.includes(kind) && state === "active" && !left_behind);
  return running.sort((a, b) => urgency(a) - urgency(b))[0]?.priority ?? "none";
}
