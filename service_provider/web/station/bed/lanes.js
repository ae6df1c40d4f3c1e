// The signals other than the ECG, in lanes under it on the same paper.
// A lane is { role, kind, name, unit, view }, where `view` is the values that it spans, or null.

import { token } from "../dom.js";
import { fitWave } from "../gain.js";
import { byKind, knownKind, roleOf, waveColour } from "../waves.js";
import { clamp, write } from "./parts.js";

const HEIGHTS_MM = { pleth: 20, abp: 25, resp: 15, spo2: 15, other: 15 };
const PADDING_PX = 7; // holds half of a scale's number
const FAIR_QUALITY = 0.5;
const HELD_STEP_S = 0.25; // a signal that is this slow is a number, which holds until the next
const MIN_CREST_SPEED = 12.5; // in mm/s
const INK = { paper: token("--screen"), rule: token("--line"), poor: token("--faint") };
const PRINTED_INK = { paper: "#fff", rule: "#c9ced6", poor: "#9aa2ad", wave: "#14171c" };

export function lanesMm(lanes) {
  return lanes.reduce((sum, { kind }) => sum + HEIGHTS_MM[knownKind(kind)], 0);
}

/** Return the lanes with one for each of these signals too: the same array, if none is new. */
export function withLanes(lanes, signals) {
  const all = new Map(lanes.map((lane) => [lane.role, lane]));
  for (const { kind, name, unit } of signals) {
    const role = roleOf({ kind, name });
    if (!all.has(role)) all.set(role, { role, kind, name, unit, view: null });
  }
  return all.size === lanes.length ? lanes : [...all.values()].sort(byKind);
}

/** Return the lanes with the names and scales that suit `stored`, which the waves route gave. */
export function fitLanes(lanes, stored) {
  return withLanes(lanes, stored.waves).map((lane) => {
    const waves = wavesOf(lane, stored);
    const { name, unit } = waves.at(-1) ?? lane;
    const isTrusted = hasScale(lane) || crestsOf(lane, stored).some(isFair);
    return { ...lane, name, unit, view: fitWave(lane.kind, lane.view, extremes(waves), isTrusted) };
  });
}

/** Draw `sheet.lanes` from `topMm` down. `stored` may be missing. */
export function drawLanes(sheet, stored, topMm) {
  const { pen, px, left, width } = sheet;
  for (const lane of sheet.lanes) {
    const [top, bottom] = [px(topMm), px((topMm += lanesMm([lane])))];
    const { span, centre } = lane.view ?? {};
    const [middle, reach] = [(top + bottom) / 2, bottom - top - 2 * PADDING_PX];
    const y = (value) => clamp(middle - ((value - centre) / span) * reach, top + 1, bottom - 1);
    const ink = sheet.printed ? PRINTED_INK : INK;
    const band = { ...sheet, ...lane, top, bottom, y, ink, colour: ink.wave ?? waveColour(lane.kind) };
    drawGround(band);
    pen.save();
    pen.beginPath();
    pen.rect(left, top, width - left, bottom - top);
    pen.clip();
    drawName(band);
    if (stored && lane.view) {
      for (const wave of wavesOf(lane, stored)) drawWave(band, wave);
      if (sheet.speed >= MIN_CREST_SPEED) drawCrests(band, crestsOf(lane, stored));
    }
    pen.restore();
  }
}

/** A pleth and a breathing wave have units that mean nothing to a reader. */
function hasScale({ kind }) {
  return kind !== "pleth" && kind !== "resp";
}

function isFair({ quality }) {
  return quality >= FAIR_QUALITY;
}

function wavesOf({ role }, { waves }) {
  return waves.filter((wave) => roleOf(wave) === role);
}

function crestsOf(lane, stored) {
  if (lane.kind === "resp") return stored.breaths;
  const names = lane.kind === "pleth" || lane.kind === "abp" ? wavesOf(lane, stored).map((wave) => wave.name) : [];
  return stored.pulses.filter((pulse) => names.includes(pulse.signal));
}

function extremes(waves) {
  let [low, high] = [Infinity, -Infinity];
  for (const { runs, baseline, gain } of waves) {
    for (const count of runs.flatMap((run) => run.counts.concat(run.max_counts ?? []))) {
      const value = (count - baseline) / gain;
      [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
  }
  return { low, high };
}

/** The uprights carry on every fifth bold line of the ECG's grid. */
function drawGround(band) {
  const { pen, px, snap, left, width, top, bottom, view } = band;
  pen.fillStyle = band.ink.paper;
  pen.fillRect(0, top, width, bottom - top);
  pen.fillStyle = band.ink.rule;
  pen.fillRect(0, top, width, 1);
  pen.fillRect(left - 1, top, 1, bottom - top);
  for (let mm = Math.ceil((band.startS * band.speed) / 25) * 25; band.origin + px(mm) < width; mm += 25) {
    pen.fillRect(band.origin + px(mm), top, 1, bottom - top);
  }
  if (!view || !hasScale(band)) return;
  for (const share of band.kind === "abp" ? [-0.5, -0.25, 0, 0.25, 0.5] : [-0.5, 0, 0.5]) {
    const value = view.centre + share * view.span;
    pen.fillStyle = band.ink.rule;
    for (let x = left; x < width; x += 6) pen.fillRect(x, snap(band.y(value)), 3, 1);
    write(pen, Number(value.toPrecision(4)), left - 5, band.y(value), band.colour, "right");
  }
}

/** SpO2 keeps to the top of its lane, so its name goes below. */
function drawName(band) {
  const { pen, left, top, bottom, kind, name, unit } = band;
  const text = hasScale(band) && unit ? `${name}, ${unit}` : name;
  pen.font = "600 12px system-ui, sans-serif";
  write(pen, text, left + 5, kind === "spo2" ? bottom - 16 : top + 13, band.colour);
}

function drawWave(band, { runs, step_s: stepS, baseline, gain }) {
  const { pen } = band;
  const y = (count) => band.y((count - baseline) / gain);
  pen.beginPath();
  for (const { start_s: startS, counts, max_counts: highest } of runs) {
    const first = Math.max(0, Math.floor((band.startS - startS) / stepS));
    const last = Math.min(counts.length - 1, Math.ceil((band.endS - startS) / stepS));
    for (let n = first; n <= last; n++) {
      const x = band.x(startS + n * stepS);
      pen[n === first ? "moveTo" : "lineTo"](x, y(counts[n]));
      if (highest) pen.lineTo(x, y(highest[n]));
      else if (stepS >= HELD_STEP_S) pen.lineTo(band.x(startS + (n + 1) * stepS), y(counts[n]));
    }
  }
  Object.assign(pen, { strokeStyle: band.colour, lineJoin: "round", lineWidth: 1.5 });
  pen.stroke();
}

/** A tick at the top for each pulse or breath, which is grey if it counts towards no rate. */
function drawCrests(band, crests) {
  for (const crest of crests) {
    band.pen.fillStyle = isFair(crest) ? band.colour : band.ink.poor;
    band.pen.fillRect(band.snap(band.x(crest.time_s)) - 1, band.top + 1, 2, 4);
  }
}
