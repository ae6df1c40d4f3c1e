// The measures of the bed's last five minutes.

import { el } from "../dom.js";
import { BEAT_NAMES, amount, facts, panel } from "./parts.js";

export class Measures {
  #body = el("div");
  #note = el("span", { class: "muted bv-note" });
  #withheld;

  constructor() {
    this.element = panel("measures", "Measures", this.#note, this.#body);
    this.show(null);
  }

  /** Show none while there is a reason: the last beats of a bed without signal may be of any age. */
  withhold(reason) {
    if (reason === this.#withheld) return;
    this.#withheld = reason;
    this.show(null);
  }

  /** Show the measures of /api/beds/{id}, or none for null. */
  show(given) {
    const measures = this.#withheld ? null : given;
    this.#note.textContent = measures ? "Last 5 minutes" : (this.#withheld ?? "Not available just now");
    const { mean_rate: rate, intervals, variability: hrv, beat_types: types } = measures ?? {};
    const ms = (name, source) => [name, amount(source?.[`${name.toLowerCase()}_ms`], "ms")];
    const groups = {
      "Rate and median intervals": [
        ["Mean HR", amount(rate, "bpm")],
        ...["PR", "QRS", "QT", "QTc"].map((name) => ms(name, intervals)),
      ],
      Variability: [
        ms("SDNN", hrv),
        ms("RMSSD", hrv),
        ["pNN50", amount(hrv?.pnn50_pct, "%")],
        ["LF", amount(hrv?.lf_ms2, "ms²")],
        ["HF", amount(hrv?.hf_ms2, "ms²")],
      ],
      Beats: Object.entries(BEAT_NAMES).map(([label, name]) => [
        el("abbr", { title: name }, label === "/" ? name : label),
        amount(types?.[label]),
      ]),
    };
    const group = ([title, pairs]) => [el("h3", {}, title), el("dl", {}, facts(pairs))];
    this.#body.replaceChildren(...Object.entries(groups).flatMap(group));
  }
}
