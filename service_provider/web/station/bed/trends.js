// The course of the rate, ventricular beats and noise. A click shows that time on the paper.

import { el, setText, token } from "../dom.js";
import { SETTLE_S } from "./loader.js";
import { amount, clamp, clock, moment, panel, surface, utcAt, write } from "./parts.js";

const RANGES = { "10 min": 600, "1 h": 3600, "6 h": 21_600, "24 h": 86_400, "72 h": 259_200 };
const TICKS_S = [2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14_400, 43_200, 86_400];
const MIN_TICK_PX = 90;
const MIN_SPAN_S = 60;
const MIN_REFRESH_S = 5;
const MAX_POINTS = 240;
const LEFT_PX = 84;
const RATE_LANE = { top: 8, bottom: 122 };
const VENTRICULAR_LANE = { top: 140, bottom: 168 };
const NOISE_LANE = { top: 178, bottom: 206 };
const HINT = "Click a time to see its signal";

export class Trends {
  #canvas = el("canvas", { role: "img", "aria-label": "Rate, ventricular beats and noise" });
  #note = el("span", { class: "muted bv-note" }, HINT);
  #range = el("select", { "aria-label": "Length of the trends", onchange: () => this.#load() },
    Object.entries(RANGES).map(([name, value]) => el("option", { value }, `Last ${name}`)));
  #course = null;
  #busy = false;
  #stay;

  constructor(read, scope) {
    Object.assign(this, { read, scope });
    this.element = panel("trends", "Trends", [this.#note, this.#range], this.#canvas);
    this.#canvas.addEventListener("click", ({ offsetX }) => {
      if (this.#course) scope.jump(this.#timeAt(offsetX));
    });
    this.#canvas.addEventListener("pointermove", ({ offsetX }) => this.#describe(offsetX));
    this.#canvas.addEventListener("pointerleave", () => setText(this.#note, HINT));
  }

  follow(stay) {
    this.#stay = stay;
    const { startS, endS, lastS } = this.#course ?? {};
    const isCurrent = stay.last_s - lastS < Math.max(MIN_REFRESH_S, (endS - startS) / MAX_POINTS);
    if (!this.#busy && !isCurrent) this.#load();
    this.#draw();
  }

  async #load() {
    const { first_s: firstS, last_s: lastS } = this.#stay;
    if (lastS === null) return;
    const range = this.#range.value;
    const startS = Math.max(firstS, lastS - range);
    const endS = Math.max(lastS, startS + MIN_SPAN_S);
    this.#busy = true;
    try {
      const query = { start_s: startS, end_s: endS, points: MAX_POINTS };
      const { points } = await this.read("trend", query);
      if (range !== this.#range.value) return;
      this.#course = { startS, endS, lastS, points: withEnds(points, lastS) };
      setText(this.#note, HINT);
    } catch (error) {
      setText(this.#note, `Not up to date: ${error.message}`);
    } finally {
      this.#busy = false;
    }
  }

  #timeAt(x) {
    const { startS, endS, lastS } = this.#course;
    const share = (x - LEFT_PX) / (this.#canvas.clientWidth - LEFT_PX);
    return clamp(startS + share * (endS - startS), startS, lastS);
  }

  #describe(x) {
    if (!this.#course) return;
    const timeS = this.#timeAt(x);
    const point = this.#course.points.find((p) => p.time_s <= timeS && timeS <= p.endS);
    setText(this.#note, `${moment(utcAt(this.#stay, timeS))} · ${amount(point?.rate, "bpm")}`);
  }

  #draw() {
    const area = surface(this.#canvas);
    if (!this.#course) {
      write(area.pen, "No trend yet", area.width / 2, area.height / 2, token("--muted"), "center");
      return;
    }
    const { startS, endS, points } = this.#course;
    const x = (timeS) => LEFT_PX + ((timeS - startS) / (endS - startS)) * (area.width - LEFT_PX);
    const chart = { ...area, ...this.#course, x };
    drawAxis(chart, this.#stay);
    drawRate(chart);
    const most = Math.max(1, ...points.map((point) => point.ventricular));
    const ofMost = (point) => point.ventricular / most;
    drawBars(chart, VENTRICULAR_LANE, "V beats", most, token("--ectopic"), ofMost);
    drawBars(chart, NOISE_LANE, "Noise", "100%", token("--muted"), (p) => p.noise ?? 0);
    drawWindow(chart, this.scope.view);
  }
}

/** A step ends where the next begins. One that has only just begun has too few beats to show. */
function withEnds(points, lastS) {
  return points
    .map((point, n) => ({ ...point, endS: points[n + 1]?.time_s ?? lastS }))
    .filter((point) => lastS - point.time_s >= SETTLE_S);
}

function rule({ pen, width, snap }, y) {
  pen.fillStyle = token("--line");
  pen.fillRect(LEFT_PX, snap(y), width - LEFT_PX, 1);
}

function drawAxis({ pen, width, startS, endS, snap }, stay) {
  const [first, last] = [utcAt(stay, startS), utcAt(stay, endS)];
  const pxPerS = (width - LEFT_PX) / (last - first);
  const stepS = TICKS_S.find((s) => s * pxPerS >= MIN_TICK_PX) ?? TICKS_S.at(-1);
  for (let utc = Math.ceil(first / stepS) * stepS; utc < last; utc += stepS) {
    const at = snap(LEFT_PX + (utc - first) * pxPerS);
    pen.fillStyle = token("--line");
    pen.fillRect(at, RATE_LANE.top, 1, NOISE_LANE.bottom - RATE_LANE.top + 4);
    const text = stepS < 60 ? clock(utc) : moment(utc).slice(0, -3);
    if (at < width - 30) write(pen, text, at, NOISE_LANE.bottom + 14, token("--muted"), "center");
  }
}

function drawRate(chart) {
  const { pen, x } = chart;
  const { top, bottom } = RATE_LANE;
  const points = chart.points.filter((point) => point.rate !== null);
  const step = points.some((point) => point.rate_max > 160) ? 50 : 20;
  const low = step * Math.floor(Math.min(50, ...points.map((p) => p.rate_min)) / step);
  const high = step * Math.ceil(Math.max(100, ...points.map((p) => p.rate_max)) / step);
  const y = (rate) => bottom - ((rate - low) / (high - low)) * (bottom - top);
  for (let rate = low; rate <= high; rate += step) {
    rule(chart, y(rate));
    write(pen, rate, LEFT_PX - 6, y(rate), token("--muted"), "right");
  }
  write(pen, "Rate", 0, (top + bottom) / 2 - 7, token("--trace"));
  write(pen, "bpm", 0, (top + bottom) / 2 + 7, token("--muted"));
  pen.fillStyle = pen.strokeStyle = token("--trace");
  pen.globalAlpha = 0.18;
  for (const p of points) column(chart, p, y(p.rate_max), y(p.rate_min), 0);
  Object.assign(pen, { globalAlpha: 1, lineWidth: 1.5, lineJoin: "round" });
  pen.beginPath();
  points.forEach((point, index) => {
    if (points[index - 1]?.endS !== point.time_s) pen.moveTo(x(point.time_s), y(point.rate));
    pen.lineTo(x((point.time_s + point.endS) / 2), y(point.rate));
    if (points[index + 1]?.time_s !== point.endS) pen.lineTo(x(point.endS), y(point.rate));
  });
  pen.stroke();
}

function column({ pen, x, snap }, point, top, bottom, gapPx) {
  const [left, right] = [snap(x(point.time_s)), snap(x(point.endS))];
  pen.fillRect(left, top, Math.max(1, right - left - gapPx), bottom - top);
}

function drawBars(chart, { top, bottom }, name, full, colour, share) {
  rule(chart, bottom);
  write(chart.pen, full, LEFT_PX - 6, top + 4, token("--muted"), "right");
  write(chart.pen, name, 0, (top + bottom) / 2, colour);
  for (const point of chart.points) {
    column(chart, point, bottom - share(point) * (bottom - top), bottom, 1);
  }
}

/** Shade the stretch that the paper shows. */
function drawWindow({ pen, x, width }, view) {
  if (x(view.endS) < LEFT_PX) return;
  const [left, right] = [view.startS, view.endS].map((s) => clamp(x(s), LEFT_PX, width - 2));
  Object.assign(pen, { fillStyle: token("--accent"), globalAlpha: 0.14 });
  pen.fillRect(left, RATE_LANE.top, Math.max(2, right - left), NOISE_LANE.bottom - RATE_LANE.top);
  pen.globalAlpha = 1;
  pen.fillRect(left, NOISE_LANE.bottom + 1, Math.max(2, right - left), 2);
}
