// Calipers: two points on the paper, and the time and the voltage between them.
// A point is { timeS, mv }. Both voltages are on the scale of one lead.

import { NO_VALUE } from "../words.js";

const STEP_S = { fine: 0.004, coarse: 0.04 }; // a coarse step is one small square of usual paper
const STEP_MV = { fine: 0.01, coarse: 0.1 };
const USUAL_SPAN_S = 1;
const SHORTEST_RATE_MS = 100; // a span that is shorter is no interval between beats

/** A value that never changes: each move gives new calipers. `end` is the point that moves. */
export class Calipers {
  constructor(lead, anchor, end) {
    Object.assign(this, { lead, anchor, end });
  }

  /** Return calipers on the two beats around the middle of a view, or else a second apart. */
  static across(stretch, { startS, endS }, restingMv) {
    const middleS = (startS + endS) / 2;
    const times = (stretch?.beats ?? []).map((beat) => beat.time_s).filter((s) => s > startS && s < endS);
    const next = Math.max(1, times.findLastIndex((timeS) => timeS <= middleS) + 1);
    const pair = next < times.length ? times.slice(next - 1, next + 1) : [middleS, middleS + USUAL_SPAN_S];
    return new Calipers(0, ...pair.map((timeS) => ({ timeS, mv: restingMv })));
  }

  /** As in "820 ms · 73 bpm · 1.25 mV". Lanes alone have no millivolts. */
  describe(hasEcg) {
    const ms = Math.round(1000 * Math.abs(this.end.timeS - this.anchor.timeS));
    const rate = ms < SHORTEST_RATE_MS ? NO_VALUE : Math.round(60_000 / ms);
    const mv = Math.abs(this.end.mv - this.anchor.mv).toFixed(2);
    return [`${ms} ms`, `${rate} bpm`, hasEcg && `${mv} mV`].filter(Boolean).join(" · ");
  }

  swapped() {
    return new Calipers(this.lead, this.end, this.anchor);
  }

  movedTo(point) {
    return new Calipers(this.lead, this.anchor, point);
  }

  /** Move the end by so many steps to the right, and upwards. */
  nudged(right, up, isCoarse) {
    const size = isCoarse ? "coarse" : "fine";
    return this.movedTo({ timeS: this.end.timeS + right * STEP_S[size], mv: this.end.mv + up * STEP_MV[size] });
  }
}
