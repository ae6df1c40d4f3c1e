// Calipers: two points on the paper, and the time and the voltage between them.
// A point is { timeS, mv }. Both voltages are on the scale of one lead.

import { el, setText } from "../dom.js";
import { NO_VALUE } from "../words.js";
import { PX_PER_MM } from "./paper.js";
import { button } from "./parts.js";

const STEP_S = { fine: 0.004, coarse: 0.04 }; // a coarse step is one small square of usual paper
const STEP_MV = { fine: 0.01, coarse: 0.1 };
const USUAL_SPAN_S = 1;
const SHORTEST_RATE_MS = 100; // a span that is shorter is no interval between beats
const HELP = "Drag to measure. Arrow keys move the ringed point, further with Shift; Space takes the other.";

export class Calipers {
  /** Null while they are put away, and else `{ lead, anchor, end }`: a new one after each move. */
  span = null;
  button = button("Calipers", () => this.toggle(), { "aria-pressed": "false", "aria-keyshortcuts": "C" });
  #reading = el("output", { "aria-label": "Calipers" });
  element = el("p", { class: "bv-calipers", hidden: true }, this.#reading, el("span", { class: "muted bv-note" }, HELP));
  #paper;

  /** `paper` has `shown`, `pointAt(place, lead)`, `freeze()` and `reveal(timeS)`. */
  constructor(paper) {
    this.#paper = paper;
  }

  /** As in "820 ms · 73 bpm · 1.25 mV", or null. Lanes alone have no millivolts. */
  get reading() {
    if (!this.span) return null;
    const { anchor, end } = this.span;
    const ms = Math.round(1000 * Math.abs(end.timeS - anchor.timeS));
    const rate = ms < SHORTEST_RATE_MS ? NO_VALUE : Math.round(60_000 / ms);
    const mv = this.#paper.shown.hasEcg ? ` · ${Math.abs(end.mv - anchor.mv).toFixed(2)} mV` : "";
    return `${ms} ms · ${rate} bpm${mv}`;
  }

  /** They open on the two beats around the middle of the paper, or else a second apart. */
  toggle() {
    if (this.span || !this.#paper.freeze()) return this.close();
    const { stretch, view } = this.#paper.shown;
    const middleS = (view.startS + view.endS) / 2;
    const times = (stretch?.beats ?? []).map((beat) => beat.time_s).filter((s) => s > view.startS && s < view.endS);
    const next = Math.max(1, times.findLastIndex((timeS) => timeS <= middleS) + 1);
    const pair = next < times.length ? times.slice(next - 1, next + 1) : [middleS, middleS + USUAL_SPAN_S];
    const [anchor, end] = pair.map((timeS) => ({ timeS, mv: view.centresMv[0] }));
    this.#set({ lead: 0, anchor, end });
  }

  close() {
    this.#set(null);
  }

  /** Take hold of the nearer leg if it is within reach, or else begin anew at this place. */
  grip(place, reachPx) {
    const { lead, ...point } = this.#paper.pointAt(place);
    const awayPx = ({ timeS }) => Math.abs(timeS - point.timeS) * this.#paper.shown.view.speed * PX_PER_MM;
    if (awayPx(this.span.anchor) < awayPx(this.span.end)) this.swap();
    if (lead !== this.span.lead || awayPx(this.span.end) > reachPx) this.#set({ lead, anchor: point, end: point });
  }

  pull(place) {
    this.#set({ ...this.span, end: this.#paper.pointAt(place, this.span.lead) });
  }

  /** Move the end by so many steps to the right, and upwards. */
  nudge(right, up, isCoarse) {
    const [{ timeS, mv }, size] = [this.span.end, isCoarse ? "coarse" : "fine"];
    this.#set({ ...this.span, end: { timeS: timeS + right * STEP_S[size], mv: mv + up * STEP_MV[size] } });
    this.#paper.reveal(this.span.end.timeS);
  }

  swap() {
    this.#set({ ...this.span, anchor: this.span.end, end: this.span.anchor });
  }

  #set(span) {
    this.span = span;
    this.button.ariaPressed = String(span !== null);
    this.element.hidden = span === null;
    setText(this.#reading, this.reading ?? "");
  }
}
