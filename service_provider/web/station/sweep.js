// Draws a trace as a monitor does: a head sweeps from left to right behind an erase bar.
// A column is a device pixel, counted from the bed's time 0. Only columns that changed are painted.

import { token } from "./dom.js";
import { clamp } from "./trace.js";

const PX_PER_S = (25 * 96) / 25.4; // 25 mm/s, in CSS pixels
const LEAST_WINDOW_S = 5; // a narrow tile sweeps more slowly, or its labels would come too late
const MOST_WINDOW_S = 16;
const NARROW_PX = 240; // below this, normal beats go unlabelled so that the others stand out
const ERASE_SHARE = 0.025; // of the width
const FIT_EVERY_MS = 1000;

const INK = {
  paper: token("--screen"),
  shade: token("--transient"),
  usual: token("--faint"),
  ectopic: token("--ectopic"),
  pacing: token("--pacing"),
  font: token("--font"),
};

const sweeps = new WeakMap(); // by canvas
const sizes = new ResizeObserver((entries) => {
  for (const { target, contentRect } of entries) sweeps.get(target).resize(contentRect.width, contentRect.height);
});

export class Sweep {
  #canvas;
  #pen;
  #trace;
  #style;
  #view;
  #fittedMs = 0;
  #size = null;
  #head = -Infinity; // the first column that is not painted
  #lateFindings = [];

  /**
   * The style has `colour`, `isLabelled` (whether beats get a line at the top), `firstView`, which
   * may be null, and `fit(view, trace, headS)`. Its `onScale(view, cssPixels)` is told their height.
   */
  constructor(canvas, trace, style) {
    this.#canvas = canvas;
    this.#pen = canvas.getContext("2d", { alpha: false });
    this.#trace = trace;
    this.#style = style;
    this.#view = style.firstView;
    trace.onFinding = (fromS, toS) => this.#note(fromS, toS);
    trace.onClear = () => this.#setView(style.firstView);
    sweeps.set(canvas, this);
    sizes.observe(canvas);
  }

  close() {
    sizes.unobserve(this.#canvas);
  }

  /** Take the canvas's size on the page, in CSS pixels. */
  resize(cssWidth, cssHeight) {
    const ratio = devicePixelRatio;
    const width = (this.#canvas.width = Math.round(cssWidth * ratio));
    const height = (this.#canvas.height = Math.round(cssHeight * ratio));
    const label = this.#style.isLabelled ? Math.round(clamp(cssHeight / 8, 9, 13) * ratio) : 0;
    const perS = width / clamp(cssWidth / PX_PER_S, LEAST_WINDOW_S, MOST_WINDOW_S);
    const erase = Math.ceil(Math.max(ERASE_SHARE * width, 6 * ratio));
    const narrow = cssWidth < NARROW_PX;
    this.#size = width && height ? { width, height, ratio, label, perS, erase, narrow } : null;
    Object.assign(this.#pen, {
      lineWidth: clamp(cssHeight / 80, 1.1, 1.7) * ratio,
      lineJoin: "bevel",
      strokeStyle: this.#style.colour,
      font: `600 ${label}px ${INK.font}`,
      textAlign: "center",
    });
    this.#setView(this.#view);
  }

  draw(nowMs) {
    if (!this.#size || !this.#trace.fs) return;
    const { width, perS, erase, label } = this.#size;
    const headS = this.#trace.advance(nowMs);
    if (nowMs - this.#fittedMs >= FIT_EVERY_MS) this.#refit(headS, nowMs);
    if (!this.#view) return;
    const head = Math.floor(headS * perS);
    const tail = head + erase - width;
    const repaint = (from, to) => this.#paint(Math.max(from, tail), Math.min(to, head), true);
    if (head > this.#head) {
      this.#paint(Math.max(head, this.#head + erase), head + erase, false);
      repaint(this.#head, head);
      this.#head = head;
    }
    for (const [fromS, toS] of this.#lateFindings.splice(0)) {
      repaint(Math.floor(fromS * perS) - label, Math.ceil(toS * perS) + label);
    }
  }

  /** Findings pile up only while nothing is drawn, and then it is as quick to paint them all. */
  #note(fromS, toS) {
    const { beats, pulses } = this.#trace;
    const waiting = this.#lateFindings.push([fromS, toS]);
    if (waiting > beats.length + pulses.length) this.#setView(this.#view);
  }

  #refit(headS, nowMs) {
    this.#fittedMs = nowMs;
    const view = this.#style.fit(this.#view, this.#trace, headS);
    if (view !== this.#view) this.#setView(view);
  }

  #setView(view) {
    this.#view = view;
    this.#head = -Infinity;
    this.#lateFindings = [];
    if (!this.#size) return;
    const { width, height, label, ratio } = this.#size;
    this.#paint(0, width, false);
    this.#style.onScale(view, (height - label) / ratio);
  }

  /** Blank these columns, which may wrap round the right edge, and ink them if asked. */
  #paint(from, to, inked) {
    const { width, height } = this.#size;
    const pen = this.#pen;
    while (from < to) {
      const left = Math.floor(from / width) * width;
      const end = Math.min(to, left + width);
      pen.save();
      pen.beginPath();
      pen.rect(from - left, 0, end - from, height);
      pen.clip();
      pen.fillStyle = INK.paper;
      pen.fillRect(from - left, 0, end - from, height);
      if (inked) {
        this.#inkBeats(from, end, left);
        this.#inkSignal(from, end, left);
        this.#inkPulses(from, end, left);
      }
      pen.restore();
      from = end;
    }
  }

  #inkBeats(from, to, left) {
    const { height, label, perS, narrow } = this.#size;
    const pen = this.#pen;
    const near = this.#trace.beats.filter(
      (beat) => beat.timeS * perS > from - label && beat.shadedFromS * perS < to + label,
    );
    const x = (timeS) => Math.round(timeS * perS) - left;
    pen.fillStyle = INK.shade;
    for (const beat of near) {
      pen.fillRect(x(beat.shadedFromS), 0, x(beat.timeS) - x(beat.shadedFromS), height);
    }
    for (const beat of near) {
      if (narrow && beat.label === "N") continue;
      pen.fillStyle = "VS".includes(beat.label) ? INK.ectopic : INK.usual;
      pen.fillText(beat.label === "/" ? "P" : beat.label, x(beat.timeS), label);
    }
  }

  /** A tick at the foot, where no label hides it. */
  #inkPulses(from, to, left) {
    const { height, label, perS, ratio } = this.#size;
    const [wide, high] = [Math.round(2 * ratio), Math.round(0.7 * label)];
    this.#pen.fillStyle = INK.pacing;
    for (const timeS of this.#trace.pulses) {
      const x = Math.round(timeS * perS - wide / 2);
      if (x + wide > from && x < to) this.#pen.fillRect(x - left, height - high, wide, high);
    }
  }

  #inkSignal(from, to, left) {
    const { height, label, perS } = this.#size;
    const { span, centre } = this.#view;
    const pen = this.#pen;
    const perSample = perS / this.#trace.fs;
    const perUnit = (height - label) / span;
    const zero = (height + label) / 2 + centre * perUnit;
    const last = Math.ceil((to + pen.lineWidth) / perSample);
    const top = label ? label + 2 : 0;
    let down = false;
    pen.beginPath();
    for (let n = Math.floor((from - pen.lineWidth) / perSample); n <= last; n++) {
      const y = clamp(zero - this.#trace.at(n) * perUnit, top, height - 1);
      const known = !Number.isNaN(y);
      if (known && down) pen.lineTo(n * perSample - left, y);
      else if (known) pen.moveTo(n * perSample - left, y);
      down = known;
    }
    pen.stroke();
  }
}
