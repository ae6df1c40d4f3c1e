// The pleth, pressure and breathing under a tile's ECG. The tile's size decides how many show.

import { el, setChildren, setData, setText } from "./dom.js";
import { fitWave } from "./gain.js";
import { Sweep } from "./sweep.js";
import { Trace } from "./trace.js";
import { byKind, waveColour } from "./waves.js";

const BRIDGED_S = 0.1; // a device's clock drifts against the bed's, which leaves small gaps

// `fitS` outlasts the `figure` of a wave that has stopped, so that its noise is never magnified.
const KINDS = {
  pleth: { highPassHz: 0.2, fitS: 16, figure: "pulse_rate" },
  abp: { highPassHz: 0, fitS: 8, figure: "mean_pressure" },
  resp: { highPassHz: 0, fitS: 36, figure: "resp_rate" },
};

export class TileWaves {
  node = el("div", { class: "waves" });
  #waves = new Map(); // by kind
  #notBeforeS = -Infinity;

  update({ signals = [], vitals }) {
    const isLost = (signal) => signal.state === "lost";
    const shown = signals.filter(({ kind }) => Object.hasOwn(KINDS, kind));
    shown.sort((a, b) => isLost(a) - isLost(b) || byKind(a, b));
    const before = this.#waves;
    this.#waves = new Map(shown.map(({ kind }) => [kind, before.get(kind) ?? new Wave(kind, this.#notBeforeS)]));
    for (const [kind, wave] of before) if (!this.#waves.has(kind)) wave.sweep.close();
    for (const signal of shown) this.#waves.get(signal.kind).update(signal, vitals);
    setChildren(this.node, [...this.#waves.values()].map((wave) => wave.node));
  }

  /** Forget everything, and take nothing from before this time. */
  clear(notBeforeS) {
    this.#notBeforeS = notBeforeS;
    for (const { trace } of this.#waves.values()) trace.clear(notBeforeS);
  }

  add(run, nowMs) {
    this.#waves.get(run.kind)?.trace.addSignal(run, nowMs);
  }

  draw(nowMs) {
    for (const { sweep } of this.#waves.values()) sweep.draw(nowMs);
  }
}

class Wave {
  #name = el("span", { class: "wave-name" });
  #state = el("span", { class: "wave-state" });
  #limits = [el("span"), el("span")];
  #isTrusted = false;

  constructor(kind, notBeforeS) {
    const { highPassHz, fitS } = KINDS[kind];
    const canvas = el("canvas");
    this.trace = new Trace({ highPassHz, bridgedS: BRIDGED_S });
    this.trace.clear(notBeforeS);
    this.sweep = new Sweep(canvas, this.trace, {
      colour: waveColour(kind),
      isLabelled: false,
      firstView: null,
      fit: (view, trace, headS) => fitWave(kind, view, trace.extremes(headS - fitS, Infinity), this.#isTrusted),
      onScale: (view) => kind === "abp" && this.#showLimits(view),
    });
    const limits = el("span", { class: "wave-limits" }, this.#limits);
    this.node = el("div", { class: "wave", dataset: { kind } }, canvas, this.#name, limits, this.#state);
  }

  update({ kind, name, state }, vitals) {
    if (state === "lost" && this.node.dataset.signal !== state) this.trace.wipe();
    this.#isTrusted = state === "good" && vitals?.[KINDS[kind].figure] > 0;
    setData(this.node, { signal: state });
    setText(this.#name, name);
    setText(this.#state, state === "good" ? "" : `Signal ${state}`);
  }

  #showLimits(view) {
    const [top, bottom] = this.#limits;
    setText(top, view ? view.centre + view.span / 2 : "");
    setText(bottom, view ? view.centre - view.span / 2 : "");
  }
}
