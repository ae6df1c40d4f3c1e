// Draws a stretch of signal on ECG paper. Lengths are CSS millimetres unless named as pixels.

import { alarmName } from "../words.js";
import { drawLanes, lanesMm } from "./lanes.js";
import { clamp, clock, surface, write } from "./parts.js";
import { drawMoves } from "./stays.js";

export const PX_PER_MM = 96 / 25.4;
export const MARGIN_MM = 15; // holds the calibration pulse, and does not scroll
const LABELS_MM = 10;
const ENERGY_MM = 15;
const AXIS_MM = 5;
const PRINTED_LEADS_MM = 70;
const PULSE_S = 0.2;
const ENERGY_RANGE = [0.01, 100]; // of the threshold, on a logarithmic scale
const MIN_LABEL_SPEED = 12.5; // in mm/s; on slower paper, normal beats go unlabelled
const MIN_WAVE_SPEED = 25;
const TICKS_S = [1, 2, 5, 10, 20, 30];
const MIN_TICK_MM = 25;
const MIN_MARCH_MM = 5; // between the ticks that repeat the span of the calipers

const INK = {
  paper: "#fffaf7",
  fine: "#f8dfdb",
  bold: "#eeaca4",
  trace: "#14171c",
  text: "#4b535e",
  band: "#f3eeeb",
  unprinted: "#fff",
  calipers: "#0a47b1",
  ectopic: "#8e1fb8",
  transient: "rgb(70 80 95 / 22%)",
  pointed: "rgb(40 110 230 / 10%)",
  mark: "#1d5fd1",
  pacing: "#00788c",
  energy: "#7d8ea3",
  over: "#a8500a",
};
const WAVES = [
  { on: "p_on", off: "p_off", name: "P", colour: "#0b8a6a" },
  { on: "qrs_on", off: "qrs_off", name: "QRS", colour: "#1d5fd1" },
  { on: "t_on", off: "t_off", name: "T", colour: "#b86a00" },
];

/** Return how many seconds a canvas shows at a speed in mm/s. */
export function secondsAcross(canvas, speed) {
  return secondsIn(canvas.clientWidth, speed);
}

function secondsIn(width, speed) {
  return Math.max(1, width / PX_PER_MM - MARGIN_MM) / speed;
}

/** Return the height of a printed row. Its leads have the room that they have on a large screen. */
export function printedHeightMm(lanes, hasEcg) {
  return (hasEcg ? LABELS_MM + PRINTED_LEADS_MM : 0) + lanesMm(lanes) + AXIS_MM;
}

/** Return the time at a place on a canvas, and the voltage there of a lead: by default, the nearest. */
export function pointAt(canvas, view, { x, y }, lead) {
  const { bottomMm, leadMm } = bands(canvas.clientHeight, view);
  const downMm = clamp(y / PX_PER_MM, LABELS_MM, Math.max(LABELS_MM, bottomMm)) - LABELS_MM;
  lead ??= clamp(Math.floor(downMm / leadMm) || 0, 0, view.centresMv.length - 1);
  const timeS = view.startS + (clamp(x, MARGIN_MM * PX_PER_MM, canvas.clientWidth) / PX_PER_MM - MARGIN_MM) / view.speed;
  return { lead, timeS, mv: view.centresMv[lead] + (leadMm * (lead + 0.5) - downMm) / view.gain };
}

/** Make room on a canvas for these lanes, under its ECG or in its place. */
export function makeRoom(canvas, lanes, hasEcg) {
  const heightMm = lanesMm(lanes);
  canvas.style.height = !heightMm ? "" : hasEcg ? `calc(var(--paper) + ${heightMm}mm)` : `${heightMm + AXIS_MM}mm`;
}

/**
 * Draw `stretch` (as the API gives it, or null) from `view.startS`, at `view.speed` mm/s and
 * `view.gain` mm/mV. `view.centresMv` holds the voltage at the middle of each lead to draw, and
 * `view.pace` is the speed of a replay. These are optional: `energy` and `waves` (whether to draw
 * them), `pointed` (a beat), `markS`, `calipers`, and `printed` (the size that `surface` takes).
 *
 * `view.lanes` are drawn under the ECG, from `stretch.others`, and take its place if they fill the
 * canvas. `view.stay` gives the clock where there is no ECG.
 */
export function drawPaper(canvas, stretch, view) {
  const sheet = layOut(canvas, view);
  const { pen, left, width, height } = sheet;
  pen.fillStyle = view.printed ? INK.unprinted : INK.band;
  pen.fillRect(0, 0, width, height);
  if (sheet.bottomMm > LABELS_MM) drawEcg(sheet, stretch);
  drawLanes(sheet, stretch?.others, sheet.lanesTopMm);
  pen.save();
  pen.beginPath();
  pen.rect(left, 0, width - left, height);
  pen.clip();
  const lanesTop = sheet.px(sheet.lanesTopMm);
  if (view.markS != null) drawMark(sheet, view.markS, lanesTop, lanesTop + sheet.px(lanesMm(view.lanes)));
  if (view.calipers) drawCalipers(sheet, view.calipers);
  drawMoves({ ...sheet, bottom: height - sheet.px(AXIS_MM) }, view.stay?.moves, INK.trace, INK.paper);
  if (stretch?.trace) drawAxis(sheet, stretch.trace);
  else if (stretch?.others?.waves.length) drawAxis(sheet, { start_s: view.stay.last_s, utc: view.stay.last_utc });
  pen.restore();
}

function drawEcg(sheet, stretch) {
  const { pen, left, width, height } = sheet;
  const beats = stretch?.beats.filter((beat) => isNear(sheet, beat)) ?? [];
  const leads = stretch?.trace?.leads.slice(0, sheet.centresMv.length) ?? [];
  drawGrid(sheet);
  drawMargin(sheet, leads);
  pen.save();
  pen.beginPath();
  pen.rect(left, 0, width - left, height);
  pen.clip();
  drawTransients(sheet, beats);
  drawEpisodes(sheet, stretch?.episodes ?? []);
  if (sheet.pointed) drawPointed(sheet, sheet.pointed);
  if (sheet.markS != null) drawMark(sheet, sheet.markS, sheet.top, sheet.bottom);
  drawLabels(sheet, beats);
  drawPacing(sheet, stretch?.pacing ?? []);
  if (sheet.energy) drawEnergy(sheet, beats);
  pen.beginPath();
  pen.rect(left, 0, width - left, sheet.bottom);
  pen.clip();
  leads.forEach((lead, index) => drawLead(sheet, stretch.trace, lead, index));
  if (leads.length && sheet.waves && sheet.speed >= MIN_WAVE_SPEED) {
    drawWaves(sheet, stretch.trace, beats);
  }
  pen.restore();
}

function bands(height, view) {
  const lanesTopMm = Math.round(height / PX_PER_MM) - AXIS_MM - lanesMm(view.lanes);
  const bottomMm = lanesTopMm - (view.energy ? ENERGY_MM : 0);
  return { lanesTopMm, bottomMm, leadMm: (bottomMm - LABELS_MM) / Math.max(1, view.centresMv.length) };
}

function layOut(canvas, view) {
  const area = surface(canvas, view.printed);
  const px = (mm) => area.snap(mm * PX_PER_MM);
  const { lanesTopMm, bottomMm, leadMm } = bands(area.height, view);
  // The paper moves by whole pixels of the screen, which keeps its lines sharp.
  const origin = px(MARGIN_MM) - px(view.startS * view.speed);
  const middle = (lead) => (LABELS_MM + leadMm * (lead + 0.5)) * PX_PER_MM;
  return {
    ...area,
    ...view,
    px,
    origin,
    middle,
    bottomMm,
    lanesTopMm,
    endS: view.startS + secondsIn(area.width, view.speed),
    left: px(MARGIN_MM),
    top: px(LABELS_MM),
    bottom: px(bottomMm),
    x: (timeS) => origin + timeS * view.speed * PX_PER_MM,
    y: (lead, mv) => middle(lead) - (mv - view.centresMv[lead]) * view.gain * PX_PER_MM,
  };
}

function intervalStart(beat) {
  return beat.time_s - (beat.rr_ms ?? 500) / 1000;
}

function isNear(sheet, beat) {
  return beat.time_s > sheet.startS - 1 && intervalStart(beat) < sheet.endS + 1;
}

function drawGrid(sheet) {
  const { pen, px, width, height, left, top, bottom, hairline } = sheet;
  pen.fillStyle = INK.paper;
  pen.fillRect(0, top, width, bottom - top);
  for (const [step, colour, weight] of [[1, INK.fine, hairline], [5, INK.bold, sheet.snap(1)]]) {
    pen.fillStyle = colour;
    const upright = (x) => pen.fillRect(x, top, weight, bottom - top);
    for (let mm = LABELS_MM; mm <= sheet.bottomMm; mm += step) {
      pen.fillRect(0, px(mm), width, weight);
    }
    for (let mm = step; mm < MARGIN_MM; mm += step) upright(px(mm));
    const first = Math.ceil((sheet.startS * sheet.speed) / step) * step;
    for (let mm = first; sheet.origin + px(mm) < width; mm += step) upright(sheet.origin + px(mm));
  }
  pen.fillStyle = INK.text;
  pen.fillRect(left - hairline, 0, hairline, height);
}

function drawMargin(sheet, leads) {
  const { pen, px } = sheet;
  write(pen, "Beat", 6, px(3), INK.text);
  if (sheet.speed >= MIN_LABEL_SPEED) write(pen, "RR ms", 6, px(7.5), INK.text);
  if (sheet.energy) {
    write(pen, "Hilbert", 6, sheet.bottom + px(5.5), INK.text);
    write(pen, "energy", 6, sheet.bottom + px(9.5), INK.text);
  }
  pen.save();
  pen.font = "600 12px system-ui, sans-serif";
  Object.assign(pen, { strokeStyle: INK.trace, lineWidth: 1.3 });
  leads.forEach((lead, index) => {
    const footMm = 5 * Math.floor((sheet.middle(index) / PX_PER_MM + sheet.gain / 2) / 5);
    const widthMm = PULSE_S * sheet.speed;
    const riseMm = (MARGIN_MM - widthMm) / 2;
    const [foot, head] = [px(footMm), px(footMm - sheet.gain)];
    const [rise, fall] = [px(riseMm), px(riseMm + widthMm)];
    const corners = [[px(1), foot], [rise, foot], [rise, head], [fall, head], [fall, foot]];
    pen.beginPath();
    for (const [x, y] of [...corners, [px(MARGIN_MM - 1), foot]]) pen.lineTo(x, y);
    pen.stroke();
    Object.assign(pen, { fillStyle: INK.trace, textAlign: "center" });
    pen.fillText(lead.name, sheet.left / 2, foot + px(3), sheet.left - 6);
  });
  pen.restore();
}

function drawLead(sheet, trace, lead, index) {
  const { pen } = sheet;
  const point = (timeS) => clamp((timeS - trace.start_s) / trace.step_s, 0, lead.mv.length - 1);
  let joined = false;
  pen.beginPath();
  for (let n = Math.floor(point(sheet.startS)); n <= Math.ceil(point(sheet.endS)); n++) {
    if (lead.mv[n] !== null) {
      const x = sheet.x(trace.start_s + n * trace.step_s);
      pen[joined ? "lineTo" : "moveTo"](x, sheet.y(index, lead.mv[n]));
      if (lead.max_mv) pen.lineTo(x, sheet.y(index, lead.max_mv[n]));
    }
    joined = lead.mv[n] !== null;
  }
  Object.assign(pen, { strokeStyle: INK.trace, lineJoin: "round" });
  pen.lineWidth = lead.max_mv ? 1 : 1.3;
  pen.stroke();
}

function shade(sheet, fromS, toS, colour, top = sheet.top, bottom = sheet.bottom) {
  const edge = (timeS) => sheet.snap(clamp(sheet.x(timeS), 0, sheet.width));
  sheet.pen.fillStyle = colour;
  sheet.pen.fillRect(edge(fromS), top, edge(toS) - edge(fromS), bottom - top);
}

function drawTransients(sheet, beats) {
  for (const beat of beats) {
    if (beat.transient) shade(sheet, intervalStart(beat), beat.time_s, INK.transient);
  }
}

function drawEpisodes(sheet, episodes) {
  for (const { kind, start_s: startS, end_s: endS } of episodes) {
    if (startS > sheet.endS || (endS ?? Infinity) < sheet.startS) continue;
    shade(sheet, startS, endS ?? sheet.endS, INK.ectopic, sheet.top, sheet.top + 3);
    const x = Math.max(sheet.left, sheet.x(startS)) + 4;
    write(sheet.pen, alarmName(kind), x, sheet.top + 12, INK.ectopic);
  }
}

function drawMark(sheet, timeS, top, bottom) {
  sheet.pen.fillStyle = INK.mark;
  sheet.pen.fillRect(sheet.snap(sheet.x(timeS)) - 1, top, 2, bottom - top);
}

/** Two legs, a ring on the point that moves, and ticks that march their span across the paper. */
function drawCalipers(sheet, { lead, anchor, end }) {
  const { pen, px, top, height } = sheet;
  const [fromX, toX] = [sheet.x(anchor.timeS), sheet.x(end.timeS)];
  const [fromY, toY] = [anchor, end].map(({ mv }) => (sheet.bottom > top ? sheet.y(lead, mv) : top));
  const span = Math.abs(toX - fromX);
  Object.assign(pen, { fillStyle: INK.calipers, strokeStyle: INK.calipers, lineWidth: 1.5 });
  if (span >= px(MIN_MARCH_MM)) {
    for (let x = fromX % span; x < sheet.width; x += span) pen.fillRect(x - 0.75, top, 1.5, px(4));
  }
  for (const x of [fromX, toX]) pen.fillRect(x - 0.5, top, 1, height - px(AXIS_MM) - top);
  for (const y of [fromY, toY]) pen.fillRect(Math.min(fromX, toX) - px(2), y - 0.5, span + px(4), 1);
  if (sheet.printed) return;
  pen.beginPath();
  pen.arc(toX, toY, px(2), 0, 2 * Math.PI);
  pen.stroke();
}

function drawPointed(sheet, beat) {
  const times = [beat.time_s - 0.05, beat.time_s + 0.05, ...Object.values(beat.waves_s)];
  shade(sheet, Math.min(...times), Math.max(...times), INK.pointed, 0);
  if (sheet.speed < MIN_WAVE_SPEED) return;
  const spans = [["PR", "p_on", "qrs_on"], ["QRS", "qrs_on", "qrs_off"], ["QT", "qrs_on", "t_off"]];
  const hasTwoLeads = sheet.centresMv.length > 1;
  const firstY = hasTwoLeads ? (sheet.top + sheet.bottom) / 2 - 13 : sheet.bottom - 36;
  spans.forEach(([name, from, to], row) => {
    const [fromS, toS] = [beat.waves_s[from], beat.waves_s[to]];
    if (fromS === undefined || toS === undefined) return;
    const y = sheet.snap(firstY + 13 * row);
    shade(sheet, fromS, toS, INK.mark, y - 1, y + 1);
    const text = `${name} ${beat[`${name.toLowerCase()}_ms`]}`;
    write(sheet.pen, text, sheet.x(toS) + 4, y, INK.mark);
  });
}

function drawLabels(sheet, beats) {
  const { pen, px } = sheet;
  const roomy = sheet.speed >= MIN_LABEL_SPEED;
  for (const beat of beats) {
    if (roomy && (beat.rr_ms / 1000) * sheet.speed > 7) {
      const x = sheet.x((intervalStart(beat) + beat.time_s) / 2);
      write(pen, beat.rr_ms, x, px(7.5), INK.text, "center");
    }
  }
  pen.save();
  pen.font = `700 ${roomy ? 13 : 10}px system-ui, sans-serif`;
  for (const { label, time_s: timeS } of beats) {
    if (label === "N" && !roomy) continue;
    const colour = label === "V" || label === "S" ? INK.ectopic : INK.trace;
    write(pen, label, sheet.x(timeS), px(3), colour, "center");
  }
  pen.restore();
}

/** A triangle that points down from the top of the grid at each pulse of a pacemaker. */
function drawPacing(sheet, pulses) {
  const { pen, top } = sheet;
  const half = sheet.px(sheet.speed >= MIN_LABEL_SPEED ? 1 : 0.5);
  pen.fillStyle = INK.pacing;
  pen.beginPath();
  for (const { time_s: timeS } of pulses) {
    const x = sheet.x(timeS);
    pen.moveTo(x - half, top);
    pen.lineTo(x + half, top);
    pen.lineTo(x, top + sheet.px(2.5));
  }
  pen.fill();
}

/** A tick across the first lead at each limit of a wave, and a dot at the peaks of P and T. */
function drawWaves(sheet, trace, beats) {
  const { pen } = sheet;
  const mark = (timeS, halfWidth, halfHeight, lift) => {
    const mv = trace.leads[0].mv[Math.round((timeS - trace.start_s) / trace.step_s)];
    if (mv == null) return;
    const [x, y] = [sheet.snap(sheet.x(timeS)), sheet.y(0, mv) - lift];
    pen.fillRect(x - halfWidth, y - halfHeight, 2 * halfWidth, 2 * halfHeight);
  };
  for (const { on, off, name, colour } of WAVES) {
    pen.fillStyle = colour;
    for (const { waves_s: waves } of beats) {
      mark(waves[on], 0.75, 6, 0);
      mark(waves[off], 0.75, 6, 0);
      mark(waves[name.toLowerCase()], 1.5, 1.5, 6);
    }
  }
}

function drawEnergy(sheet, beats) {
  const { pen } = sheet;
  const [low, high] = ENERGY_RANGE;
  const [floor, reach] = [sheet.bottom + sheet.px(ENERGY_MM), sheet.px(ENERGY_MM - 1)];
  const share = (ratio) => Math.log(clamp(ratio, low, high) / low) / Math.log(high / low);
  const y = (ratio) => floor - reach * share(ratio);
  for (const beat of beats) {
    const colour = beat.energy_ratio > 1 ? INK.over : INK.energy;
    const gapS = 1 / PX_PER_MM / sheet.speed;
    shade(sheet, intervalStart(beat) + gapS, beat.time_s, colour, y(beat.energy_ratio) - 1, floor);
  }
  pen.fillStyle = INK.over;
  for (let x = sheet.left; x < sheet.width; x += 8) pen.fillRect(x, sheet.snap(y(1)), 5, 1);
  write(pen, "noise threshold", sheet.width - 6, y(1) - 8, INK.over, "right");
}

function drawAxis(sheet, trace) {
  const { pen, height, pace } = sheet;
  const stepS = TICKS_S.find((s) => s * pace * sheet.speed >= MIN_TICK_MM) ?? TICKS_S.at(-1);
  const timeAt = (utc) => trace.start_s + (utc - trace.utc) * pace;
  const first = Math.floor(utcIn(trace, pace, sheet.startS) / stepS) * stepS;
  for (let utc = first; timeAt(utc) < sheet.endS; utc += stepS) {
    const x = sheet.snap(sheet.x(timeAt(utc)));
    write(pen, clock(utc), x + 4, height - sheet.px(AXIS_MM / 2), INK.text);
    pen.fillRect(x, height - sheet.px(AXIS_MM), 1, sheet.px(AXIS_MM));
  }
}

/** Return the clock at a time in or near a trace. */
export function utcIn(trace, pace, timeS) {
  return trace.utc + (timeS - trace.start_s) / pace;
}

/** Return the voltage to put at the middle of each lead. One that is near `before` is kept. */
export function centres(trace, before = []) {
  return trace.leads.slice(0, 2).map((lead, index) => {
    const valid = [...lead.mv, ...(lead.max_mv ?? [])].filter((mv) => mv !== null);
    if (!valid.length) return before[index] ?? 0;
    const sorted = Float32Array.from(valid).sort();
    const outliers = Math.floor(sorted.length / 200);
    const middle = (sorted[outliers] + sorted.at(-1 - outliers)) / 2;
    return Math.abs(middle - before[index]) < 0.6 ? before[index] : middle;
  });
}
