// A small strip for each alarm of a list, asked for only while it is in view. It is not to scale.

import { BEFORE } from "../bed/alarm-strip.js";
import { surface, write } from "../bed/parts.js";
import { token } from "../dom.js";

const AT_ONCE = 2; // requests
const POINTS = 600;
const GROWING_S = 60; // for so long after an alarm, more of its signal may yet be stored
const PADDING_PX = 3;
const LEAST_SPANS = { ecg: 1.5, abp: 80, spo2: 20 }; // in mV, mmHg and %, so that a flat line stays flat

/** The signal that shows an alarm best, and how much of it. */
const ECG = { kind: "ecg", spanS: 12 };
const PLETH = { kind: "pleth", spanS: 12 };
const PRESSURE = { kind: "abp", spanS: 12 };
const BREATHING = { kind: "resp", spanS: 60 };
const SUBJECTS = { spo2_low: PLETH, abp_low: PRESSURE, abp_high: PRESSURE, apnea: BREATHING, resp_low: BREATHING, resp_high: BREATHING };

export class Thumbnails {
  #all = new Map(); // by canvas
  #loading = 0;
  #sight = new IntersectionObserver((entries) => this.#see(entries));
  #size = new ResizeObserver((entries) => entries.forEach(({ target }) => this.#all.get(target)?.draw()));

  constructor(signal) {
    signal.addEventListener("abort", () => [...this.#all.keys()].forEach((canvas) => this.remove(canvas)));
  }

  /** `read(route, query)` asks for part of the record of the alarm's stay. */
  add(canvas, alarm, read) {
    this.#all.set(canvas, new Thumbnail(canvas, alarm, read));
    this.#sight.observe(canvas);
    this.#size.observe(canvas);
  }

  remove(canvas) {
    this.#all.delete(canvas);
    this.#sight.unobserve(canvas);
    this.#size.unobserve(canvas);
  }

  /** Load it again if that failed, or if its signal was still arriving. */
  renew(canvas) {
    const thumbnail = this.#all.get(canvas);
    if (!thumbnail?.isPartial) return;
    thumbnail.isDue = true;
    this.#work();
  }

  #see(entries) {
    for (const { target, isIntersecting } of entries) {
      if (this.#all.has(target)) this.#all.get(target).isInView = isIntersecting;
    }
    this.#work();
  }

  #work() {
    const due = [...this.#all.values()].filter((each) => each.isDue && each.isInView);
    for (const thumbnail of due.slice(0, AT_ONCE - this.#loading)) {
      this.#loading++;
      thumbnail.load().finally(() => {
        this.#loading--;
        this.#work();
      });
    }
  }
}

class Thumbnail {
  isInView = false;
  isDue = true;
  isPartial = false;
  #picture = null; // { kind, runs }, or { words } in place of a signal

  constructor(canvas, alarm, read) {
    Object.assign(this, { canvas, alarm, read, subject: SUBJECTS[alarm.kind] ?? ECG });
    this.startS = alarm.start_s - BEFORE * this.subject.spanS;
  }

  async load() {
    this.isDue = this.isPartial = false;
    const query = { start_s: this.startS, end_s: this.startS + this.subject.spanS, points: POINTS };
    const sources = this.subject === ECG ? [readEcg, readWave] : [readWave, readEcg];
    try {
      const from = (source) => source(this.read, query, this.subject.kind);
      this.#picture = (await from(sources[0])) ?? (await from(sources[1])) ?? { words: "No signal" };
      this.isPartial = Date.now() / 1000 - this.alarm.start_utc < GROWING_S;
    } catch {
      this.#picture = { words: "Not loaded" };
      this.isPartial = true;
    }
    this.draw();
  }

  draw() {
    if (!this.#picture) return;
    const { pen, width, height } = surface(this.canvas);
    const { kind, runs, words } = this.#picture;
    if (words) return write(pen, words, width / 2, height / 2, token("--muted"), "center");
    const values = runs.flatMap(({ lows, highs }) => [...lows, ...(highs ?? [])]).filter((value) => value !== null);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const span = Math.max(high - low, LEAST_SPANS[kind] ?? Number.EPSILON);
    const x = (timeS) => ((timeS - this.startS) / this.subject.spanS) * width;
    const y = (value) => height / 2 - ((value - (low + high) / 2) / span) * (height - 2 * PADDING_PX);
    pen.fillStyle = token("--accent");
    pen.fillRect(Math.round(x(this.alarm.start_s)), 0, 1, height);
    Object.assign(pen, { strokeStyle: token(kind === "ecg" ? "--trace" : `--${kind}`), lineJoin: "round" });
    for (const run of runs) drawRun(pen, run, x, y);
  }
}

async function readEcg(read, query) {
  const { trace } = await read("signal", query);
  const lead = trace?.leads.find(({ mv }) => mv.some((value) => value !== null));
  return lead && { kind: "ecg", runs: [{ startS: trace.start_s, stepS: trace.step_s, lows: lead.mv, highs: lead.max_mv }] };
}

async function readWave(read, query, wantedKind) {
  const waves = (await read("waves", query)).waves.filter(({ runs }) => runs.length);
  const wave = waves.find(({ kind }) => kind === wantedKind) ?? waves[0];
  const inUnit = (counts) => counts?.map((count) => count / wave.gain);
  const toRun = (run) => ({ startS: run.start_s, stepS: wave.step_s, lows: inUnit(run.counts), highs: inUnit(run.max_counts) });
  return wave && { kind: wave.kind, runs: wave.runs.map(toRun) };
}

function drawRun(pen, { startS, stepS, lows, highs }, x, y) {
  pen.beginPath();
  lows.forEach((low, n) => {
    if (low === null) return;
    const at = x(startS + n * stepS);
    pen[lows[n - 1] == null ? "moveTo" : "lineTo"](at, y(low));
    if (highs) pen.lineTo(at, y(highs[n]));
  });
  pen.stroke();
}
