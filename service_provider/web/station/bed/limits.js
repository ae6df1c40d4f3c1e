// The bed's alarm limits, and the form that changes them.

import { get, send } from "../api.js";
import { el } from "../dom.js";
import { NO_VALUE } from "../words.js";
import { Contradictions } from "./contradictions.js";
import { ask, field } from "./forms.js";
import { button, facts, panel } from "./parts.js";

/** Each has its label and unit, and any kind of signal without which it does nothing. */
const LIMITS = {
  brady: ["Bradycardia below", "bpm"],
  tachy: ["Tachycardia above", "bpm"],
  extreme_brady: ["Extreme brady below", "bpm"],
  extreme_tachy: ["Extreme tachy above", "bpm"],
  pause_s: ["Pause from", "s"],
  asystole_s: ["Asystole from", "s"],
  vt_rate: ["V-Tach above", "bpm"],
  vt_beats: ["V-Tach from", "beats"],
  svt_rate: ["SVT above", "bpm"],
  pvc_rate: ["PVCs above", "per min"],
  spo2_low: ["SpO₂ low below", "%", "spo2"],
  spo2_desat: ["SpO₂ gravely low below", "%", "spo2"],
  abp_low: ["Mean pressure low below", "mmHg", "abp"],
  abp_high: ["Mean pressure high above", "mmHg", "abp"],
  resp_low: ["Breathing slow below", "per min", "resp"],
  resp_high: ["Breathing fast above", "per min", "resp"],
  apnea_s: ["Apnea from", "s", "resp"],
};

export class Limits {
  #list = el("dl");
  #problem = el("span", { class: "error bv-note", role: "alert" });
  #path;
  #whose;
  #kinds = [];

  /** `whose()` names the patient in the form. */
  constructor(bedId, mayChange, whose) {
    this.#whose = whose;
    this.#path = `/api/beds/${bedId}/limits`;
    const edit = mayChange && button("Edit limits", () => this.#edit());
    this.element = panel("limits", "Alarm limits", [this.#problem, edit], this.#list);
  }

  /** The list has the limits of these signals. The form has all, to be set before a device comes. */
  offer(signals = []) {
    this.#kinds = signals.map(({ kind }) => kind);
  }

  show(limits) {
    const inUse = Object.entries(LIMITS).filter(([, [, , kind]]) => !kind || this.#kinds.includes(kind));
    const pair = ([name, [label, unit]]) => [label, limits ? `${limits[name]} ${unit}` : NO_VALUE];
    this.#list.replaceChildren(...facts(inUse.map(pair)));
  }

  async #edit() {
    try {
      this.#ask(await get(this.#path));
      this.#problem.textContent = "";
    } catch (error) {
      this.#problem.textContent = error.message;
    }
  }

  #ask({ limits, defaults }) {
    const inputs = Object.keys(LIMITS).filter((name) => name in limits).map((name) =>
      el("input", { name, type: "number", step: "any", required: true, value: limits[name] }),
    );
    const contradictions = new Contradictions(inputs, defaults, LIMITS);
    const restore = () => {
      for (const input of inputs) input.value = defaults[input.name];
      contradictions.review();
    };
    ask(this.element, {
      title: `Alarm limits for ${this.#whose()}`,
      fields: [inputs.map((input) => field(`${LIMITS[input.name].slice(0, 2).join(" (")})`, input)), contradictions.element],
      extra: button("Use defaults", restore, { class: "bv-aside" }),
      action: "Save",
      submit: async (values) => {
        contradictions.insist();
        const overrides = Object.entries(values)
          .map(([name, text]) => [name, Number(text)])
          .filter(([name, value]) => value !== defaults[name]);
        this.show((await send("PUT", this.#path, Object.fromEntries(overrides))).limits);
      },
    });
  }
}
