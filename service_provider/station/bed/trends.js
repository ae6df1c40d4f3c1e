// The course of the rate, ventricular beats and noise. A click shows that time on the paper.

import { el, setText, token } from "../dom.js";
import { amount, clamp, clock, moment, panel, surface, utcAt, write } from "./parts.js";

const RANGES = { "10 min": 600, "1 h": 3600, "6 h": 21_600, "24 h": 86_400, "72 h": 259_200 };
const TICKS_S = [10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14_400, 43_200, 86_400];
const MIN_TICK_PX = 90;
const MIN_SPAN_S = 60;
const MIN_STEP_S = 5;
const MAX_POINTS = 240;
const LEFT_PX = 84;
const RATE_LANE = { top: 8, bottom: 128 };
const VENTRICULAR_LANE = { top: 140, bottom: 168 };
const NOISE_LANE = { top: 178, bottom: 206 };
const HINT = "Click a time to see its signal";

export class Trends {
  #canvas = el("canvas", { role: "img", "aria-label": "Trends of rate, ventricular beats and noise" });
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
    const course = this.#course;
    if (!this.#busy && (!course || stay.last_s - course.lastS >= course.stepS)) this.#load();
    this.#draw();
  }

  async #load() {
    const { first_s: firstS, last_s: lastS } = this.#stay;
    if (lastS === null) return;
    const range = this.#range.value;
    const startS = Math.max(firstS, lastS - range);
    const endS = Math.max(lastS, startS + MIN_SPAN_S);
    const count = Math.min(MAX_POINTS, Math.floor((endS - startS) / MIN_STEP_S));
    this.#busy = true;
    try {
      const { points } = await this.read("trend", { start_s: startS, end_s: endS, points: count });
      if (range !== this.#range.value) return;
      this.#course = { startS, endS, lastS, points, stepS: (endS - startS) / count };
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
    const point = this.#course.points.find((p) => Math.abs(p.time_s - timeS) <= this.#course.stepS / 2);
    setText(this.#note, `${moment(utcAt(this.#stay, timeS))} · ${amount(point?.rate, "/min")}`);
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
    drawAxis(chart, utcAt(this.#stay, 0));
    drawRate(chart);
    const most = Math.max(1, ...points.map((point) => point.ventricular));
    drawBars(chart, VENTRICULAR_LANE, "V beats", most, token("--ectopic"), (p) => p.ventricular / most);
    drawBars(chart, NOISE_LANE, "Noise", "100%", token("--muted"), (p) => p.noise ?? 0);
    drawWindow(chart, this.scope.view);
  }
}

function rule({ pen, width, snap }, y) {
  pen.fillStyle = token("--line");
  pen.fillRect(LEFT_PX, snap(y), width - LEFT_PX, 1);
}

function drawAxis({ pen, width, startS, endS, x, snap }, aheadS) {
  const stepS = TICKS_S.find((s) => x(startS + s) - LEFT_PX >= MIN_TICK_PX) ?? TICKS_S.at(-1);
  for (let utc = Math.ceil((startS + aheadS) / stepS) * stepS; utc < endS + aheadS; utc += stepS) {
    const at = snap(x(utc - aheadS));
    pen.fillStyle = token("--line");
    pen.fillRect(at, RATE_LANE.top, 1, NOISE_LANE.bottom - RATE_LANE.top + 4);
    const text = stepS < 60 ? clock(utc) : moment(utc).slice(0, -3);
    if (at < width - 30) write(pen, text, at, NOISE_LANE.bottom + 14, token("--muted"), "center");
  }
}

function drawRate(chart) {
  const { pen, x, stepS } = chart;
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
  write(pen, "/min", 0, (top + bottom) / 2 + 7, token("--muted"));
  Object.assign(pen, { fillStyle: token("--trace"), strokeStyle: token("--trace"), globalAlpha: 0.18 });
  for (const p of points) column(chart, p, y(p.rate_max), y(p.rate_min) + 1, 0);
  Object.assign(pen, { globalAlpha: 1, lineWidth: 1.5, lineJoin: "round" });
  pen.beginPath();
  points.forEach((point, index) => {
    const isJoined = point.time_s - points[index - 1]?.time_s < 1.5 * stepS;
    pen[isJoined ? "lineTo" : "moveTo"](Math.max(LEFT_PX, x(point.time_s)), y(point.rate));
  });
  pen.stroke();
}

function column({ pen, x, snap, stepS }, point, top, bottom, gapPx) {
  const left = snap(Math.max(LEFT_PX, x(point.time_s - stepS / 2)));
  const right = snap(x(point.time_s + stepS / 2));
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
  const [left, right] = [view.startS, view.endS].map((timeS) => clamp(x(timeS), LEFT_PX, width - 2));
  Object.assign(pen, { fillStyle: token("--accent"), globalAlpha: 0.14 });
  pen.fillRect(left, RATE_LANE.top, Math.max(2, right - left), NOISE_LANE.bottom - RATE_LANE.top);
  pen.globalAlpha = 1;
  pen.fillRect(left, NOISE_LANE.bottom + 1, Math.max(2, right - left), 2);
}
