// The course of the rate, the vitals, ventricular beats and noise, under marks of the alarms.
// A click shows that time on the paper.

import { el, setText, token } from "../dom.js";
import { pressure } from "../figures.js";
import { MARKS, PRIORITIES, alarmName, urgency } from "../words.js";
import { SETTLE_S } from "./loader.js";
import { amount, clamp, clock, moment, panel, surface, utcAt, write } from "./parts.js";
import { drawMoves } from "./stays.js";

const RANGES = { "10 min": 600, "1 h": 3600, "6 h": 21_600, "24 h": 86_400, "72 h": 259_200 };
const TICKS_S = [2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14_400, 43_200, 86_400];
const MIN_TICK_PX = 90;
const MIN_SPAN_S = 60;
const MIN_REFRESH_S = 5;
const MAX_POINTS = 240;
const LEFT_PX = 84;
const MARKS_PX = 16;
const MARK_REACH_PX = 8; // how far from a mark the pointer is still on it
const TOP_PX = MARKS_PX + 10;
const AXIS_PX = 22;
const HINT = "Click a time to see its signal";

/**
 * The lanes of curves. Each spans `usual` at least, in the first of its `steps` that leaves room
 * for the numbers. A curve is a field of the points, and the name of its colour.
 */
const RATE_LANE = { name: "Rate", unit: "bpm", px: 114, usual: [50, 100], steps: [20, 50], curves: { pulse_rate: "--pleth", rate: "--trace" } };
const VITAL_LANES = [
  { name: "SpO₂", unit: "%", px: 56, usual: [90, 100], steps: [5, 10, 25], curves: { spo2: "--spo2" } },
  { name: "ABP", unit: "mmHg", px: 84, usual: [60, 120], steps: [20, 40, 100], curves: { systolic: "--abp", diastolic: "--abp", mean_pressure: "--abp" } },
  { name: "Resp", unit: "per min", px: 56, usual: [10, 20], steps: [10, 20, 50], curves: { resp_rate: "--resp" } },
];
const BARS_PX = 28;
const [CURVES_GAP_PX, BARS_GAP_PX] = [18, 10];
const LEAST_STEP_PX = 17;

export class Trends {
  #canvas = el("canvas", { role: "img", "aria-label": "Alarms, rate, vitals, ventricular beats and noise" });
  #note = el("span", { class: "muted bv-note" }, HINT);
  #range = el("select", { "aria-label": "Length of the trends", onchange: () => this.#load() },
    Object.entries(RANGES).map(([name, value]) => el("option", { value }, `Last ${name}`)));
  #course = null;
  #busy = false;
  #stay;

  constructor(read, scope) {
    Object.assign(this, { read, scope });
    this.element = panel("trends", "Trends", [this.#note, this.#range], this.#canvas);
    this.#canvas.addEventListener("click", (click) => {
      if (this.#course) scope.jump(this.#markAt(click)?.time_s ?? this.#timeAt(click.offsetX));
    });
    this.#canvas.addEventListener("pointermove", (move) => this.#describe(move));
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
      const { points, marks } = await this.read("trend", query);
      if (range !== this.#range.value) return;
      this.#course = { startS, endS, lastS, marks, points: withEnds(points, lastS) };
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

  #markAt({ offsetX, offsetY }) {
    const { startS, endS, marks } = this.#course;
    const pxPerS = (this.#canvas.clientWidth - LEFT_PX) / (endS - startS);
    const awayPx = (mark) => Math.abs(LEFT_PX + (mark.time_s - startS) * pxPerS - offsetX);
    const near = marks.filter((mark) => offsetY < TOP_PX && awayPx(mark) <= MARK_REACH_PX);
    return near.sort((a, b) => urgency(a) - urgency(b) || awayPx(a) - awayPx(b))[0];
  }

  #describe(pointer) {
    if (!this.#course) return;
    const mark = this.#markAt(pointer);
    if (mark) {
      const more = mark.count > 1 ? ` and ${mark.count - 1} more` : "";
      return setText(this.#note, `${moment(utcAt(this.#stay, mark.time_s))} · ${MARKS[mark.priority]} ${alarmName(mark.kind)}${more}`);
    }
    const timeS = this.#timeAt(pointer.offsetX);
    const point = this.#course.points.find((p) => p.time_s <= timeS && timeS <= p.endS);
    const { rate, pulse_rate: pulse, spo2, resp_rate: resp } = point ?? {};
    const figures = [
      rate == null && pulse != null ? `pulse ${amount(pulse, "bpm")}` : amount(rate, "bpm"),
      spo2 != null && amount(spo2, "%"),
      point && pressure(point),
      resp != null && amount(resp, "breaths"),
    ];
    setText(this.#note, [moment(utcAt(this.#stay, timeS)), ...figures].filter(Boolean).join(" · "));
  }

  #draw() {
    const layout = layOut(this.#course?.points ?? []);
    this.#canvas.style.height = `${layout.bottom + AXIS_PX}px`;
    const area = surface(this.#canvas);
    if (!this.#course) {
      write(area.pen, "No trend yet", area.width / 2, area.height / 2, token("--muted"), "center");
      return;
    }
    const { startS, endS, points } = this.#course;
    const x = (timeS) => LEFT_PX + ((timeS - startS) / (endS - startS)) * (area.width - LEFT_PX);
    const chart = { ...area, ...this.#course, x, bottom: layout.bottom };
    drawAxis(chart, this.#stay);
    drawMarks(chart);
    for (const lane of layout.lanes) drawLane(chart, lane);
    if (layout.ventricular) {
      const most = Math.max(1, ...points.map((point) => point.ventricular));
      const ofMost = (point) => point.ventricular / most;
      drawBars(chart, layout.ventricular, "V beats", most, token("--ectopic"), ofMost);
      drawBars(chart, layout.noise, "Noise", "100%", token("--muted"), (p) => p.noise ?? 0);
    }
    drawMoves({ ...chart, left: LEFT_PX, top: TOP_PX }, this.#stay.moves, token("--text"), token("--bg"));
    drawWindow(chart, this.scope.view);
  }
}

/** A step ends where the next begins. One that has only just begun has too few beats to show. */
function withEnds(points, lastS) {
  return points
    .map((point, n) => ({ ...point, endS: points[n + 1]?.time_s ?? lastS }))
    .filter((point) => lastS - point.time_s >= SETTLE_S);
}

/** Stack the lanes that have anything to show. Vitals without any beat have no lanes of bars. */
function layOut(points) {
  const has = (field) => points.some((point) => point[field] != null);
  let bottom = TOP_PX - CURVES_GAP_PX;
  const place = (gapPx, px) => ({ top: bottom + gapPx, bottom: (bottom += gapPx + px) });
  const shown = [RATE_LANE, ...VITAL_LANES.filter(({ curves }) => Object.keys(curves).some(has))];
  const lanes = shown.map((lane) => ({ ...lane, ...place(CURVES_GAP_PX, lane.px) }));
  if (has("highest") && !has("noise")) return { lanes, bottom };
  const [ventricular, noise] = [place(CURVES_GAP_PX, BARS_PX), place(BARS_GAP_PX, BARS_PX)];
  return { lanes, ventricular, noise, bottom };
}

function rule({ pen, width, snap }, y) {
  pen.fillStyle = token("--line");
  pen.fillRect(LEFT_PX, snap(y), width - LEFT_PX, 1);
}

function drawAxis({ pen, width, startS, endS, snap, bottom }, stay) {
  const [first, last] = [utcAt(stay, startS), utcAt(stay, endS)];
  const pxPerS = (width - LEFT_PX) / (last - first);
  const stepS = TICKS_S.find((s) => s * pxPerS >= MIN_TICK_PX) ?? TICKS_S.at(-1);
  for (let utc = Math.ceil(first / stepS) * stepS; utc < last; utc += stepS) {
    const at = snap(LEFT_PX + (utc - first) * pxPerS);
    pen.fillStyle = token("--line");
    pen.fillRect(at, TOP_PX, 1, bottom - TOP_PX + 4);
    const text = stepS < 60 ? clock(utc) : moment(utc).slice(0, -3);
    if (at < width - 30) write(pen, text, at, bottom + 14, token("--muted"), "center");
  }
}

/** A tick for each alarm. A graver one is taller, and is drawn over the others. */
function drawMarks(chart) {
  const { pen, x, snap, width, marks } = chart;
  rule(chart, MARKS_PX);
  write(pen, "Alarms", 0, MARKS_PX / 2 + 2, token("--muted"));
  for (const mark of marks.toSorted((a, b) => urgency(b) - urgency(a))) {
    const px = MARKS_PX * (1 - urgency(mark) / PRIORITIES.length);
    pen.fillStyle = token(`--${mark.priority}`);
    pen.fillRect(snap(Math.min(x(mark.time_s), width - 2)) - 1, MARKS_PX - px, 3, px);
  }
}

/** Return a step's lowest and highest value of a field. */
function spread(point, field) {
  return field === "rate" ? [point.rate_min, point.rate_max] : [point.lowest[field], point.highest[field]];
}

function drawLane(chart, { name, unit, usual, steps, curves, px, top, bottom }) {
  const { pen } = chart;
  const known = (field) => chart.points.filter((point) => point[field] != null);
  const fields = Object.keys(curves).filter((field) => known(field).length);
  const values = [...usual, ...fields.flatMap((field) => known(field).flatMap((point) => spread(point, field)))];
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const ends = (step) => [step * Math.floor(least / step), step * Math.ceil(most / step)];
  const isRoomy = (step) => (px * step) / (ends(step)[1] - ends(step)[0]) >= LEAST_STEP_PX;
  const step = steps.find(isRoomy) ?? steps.at(-1);
  const [low, high] = ends(step);
  const y = (value) => bottom - ((value - low) / (high - low)) * px;
  for (let value = low; value <= high; value += step) {
    rule(chart, y(value));
    write(pen, value, LEFT_PX - 6, y(value), token("--muted"), "right");
  }
  const middle = (top + bottom) / 2;
  write(pen, name, 0, middle - 7, token(curves[fields.at(-1)] ?? "--trace"));
  write(pen, unit, 0, middle + 7, token("--muted"));
  if (fields.includes("pulse_rate")) write(pen, "Pulse", 0, middle - 21, token(curves.pulse_rate));
  for (const field of fields) drawCurve(chart, known(field), field, y, token(curves[field]));
}

/** A line through the means, in a band from the lowest to the highest. */
function drawCurve(chart, points, field, y, colour) {
  const { pen, x } = chart;
  pen.fillStyle = pen.strokeStyle = colour;
  pen.globalAlpha = 0.18;
  for (const point of points) column(chart, point, ...spread(point, field).map(y).reverse(), 0);
  Object.assign(pen, { globalAlpha: 1, lineWidth: 1.5, lineJoin: "round" });
  pen.beginPath();
  points.forEach((point, index) => {
    const at = y(point[field]);
    if (points[index - 1]?.endS !== point.time_s) pen.moveTo(x(point.time_s), at);
    pen.lineTo(x((point.time_s + point.endS) / 2), at);
    if (points[index + 1]?.time_s !== point.endS) pen.lineTo(x(point.endS), at);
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
function drawWindow({ pen, x, width, bottom }, view) {
  if (x(view.endS) < LEFT_PX) return;
  const [left, right] = [view.startS, view.endS].map((s) => clamp(x(s), LEFT_PX, width - 2));
  Object.assign(pen, { fillStyle: token("--accent"), globalAlpha: 0.14 });
  pen.fillRect(left, TOP_PX, Math.max(2, right - left), bottom - TOP_PX);
  pen.globalAlpha = 1;
  pen.fillRect(left, bottom + 1, Math.max(2, right - left), 2);
}
