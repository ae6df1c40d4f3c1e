// The paper with its controls: it follows the present, or shows a stretch of the past.

import { el, setData, setText } from "../dom.js";
import { outage } from "../signals.js";
import { NO_VALUE, bedName, duration } from "../words.js";
import { Calipers } from "./calipers.js";
import { askForTime, askToSave } from "./dialogs.js";
import { listen } from "./gestures.js";
import { fitLanes, lanesMm, withLanes } from "./lanes.js";
import { Loader } from "./loader.js";
import { MARGIN_MM, PX_PER_MM, centres, drawPaper, makeRoom, pointAt, secondsAcross, utcIn } from "./paper.js";
import { BEAT_NAMES, amount, button, clamp, clock, facts, moment, utcAt } from "./parts.js";
import { Playhead } from "./playhead.js";
import { printOnRequest } from "./printout.js";

const SPEEDS = [2.5, 6.25, 12.5, 25, 50]; // mm/s
const GAINS = [2.5, 5, 10, 20]; // mm/mV
const LIVE_MARGIN_S = 3;
const MAX_BEHIND_S = 8; // a paper that is later than this is not called live
const PAGE = 0.9; // of the paper's width
const MODES = { live: "Live", history: "History", stopped: "Not live" };
const MIN_ENERGY_PAPER_MM = 80; // a lower paper gives all its room to the leads
const HELP =
  "ECG paper. Arrow keys scroll, plus and minus zoom, End returns to the present, C opens the calipers, and G goes to a time.";

export class Scope {
  /** Whose paper it is: `{ id, patient }`, both null if nobody is admitted. */
  known = null;
  calipers = new Calipers(this);
  #canvas = el("canvas", { class: "bv-paper", tabindex: 0, role: "img", "aria-label": HELP });
  #mode = el("strong", { class: "bv-mode", role: "status" });
  #when = el("span", { class: "bv-when" });
  #readout = el("dl", { class: "bv-readout" });
  #speed = choice("Paper speed", SPEEDS, 25, "mm/s");
  #gain = choice("Gain", GAINS, 10, "mm/mV");
  #waves = button("Wave marks", () => this.#toggleWaves(), { class: "bv-of-ecg", "aria-pressed": "true" });
  #live = button("Go live", () => this.toLive(), { class: "bv-go-live" });
  #ofSignal = [
    this.calipers.button,
    button("Go to…", () => this.askForTime(), { "aria-keyshortcuts": "G" }),
    button("Print", () => print()),
    button("Save…", () => askToSave(this.element, this.#timeline, this.shown)),
  ];
  #playhead = new Playhead();
  #heldS = null; // the time at the right edge, in history
  #presentS = 0;
  #markS = null;
  #pointerX = null;
  #centresMv = [0, 0];
  #lanes = [];
  #hasEcg = true;
  #drawn = [];
  #described;
  #loader;
  #timeline;
  #bedName;
  #stay;
  #obstacle = null;
  #behindS = 0;

  constructor(timeline, signal) {
    this.#timeline = timeline;
    this.#loader = new Loader((route, query) => timeline.read(route, query), () => this.#recentre());
    this.element = el(
      "section",
      { class: "panel bv-scope" },
      el("header", {}, this.#mode, this.#when, this.#tools()),
      this.#canvas,
      this.calipers.element,
      el("footer", { class: "bv-of-ecg" }, this.#readout, legend()),
    );
    this.#gain.classList.add("bv-of-ecg");
    listen(this.#canvas, this);
    printOnRequest(() => ({ ...this.shown, place: this.#place(), reading: this.calipers.reading }), signal);
    const frame = () => {
      if (signal.aborted) return;
      this.#refresh();
      requestAnimationFrame(frame);
    };
    requestAnimationFrame(frame);
  }

  /** The stretch on the paper. */
  get view() {
    const speed = Number(this.#speed.value);
    const endS = this.#heldS ?? this.#presentS;
    return { startS: endS - secondsAcross(this.#canvas, speed), endS, speed };
  }

  /** What is on the paper, with the `view` that `drawPaper` takes, and the clock at any time. */
  get shown() {
    const view = {
      ...this.view,
      gain: Number(this.#gain.value),
      centresMv: this.#centresMv,
      waves: this.#waves.ariaPressed === "true",
      markS: this.#markS,
      pace: this.#stay?.speed,
      energy: this.#canvas.clientHeight / PX_PER_MM - lanesMm(this.#lanes) >= MIN_ENERGY_PAPER_MM,
      lanes: this.#lanes,
      calipers: this.calipers.span,
      stay: this.#stay,
    };
    const { stretch } = this.#loader;
    const utc = (timeS) => (stretch?.trace ? utcIn(stretch.trace, view.pace, timeS) : utcAt(view.stay, timeS));
    return { stretch, view, utc, known: this.known, hasEcg: this.element.dataset.ecg !== "false" };
  }

  /** Whether the stay is known to have signals other than the ECG. */
  get hasOthers() {
    return this.#lanes.length > 0;
  }

  follow(stay) {
    this.#stay = stay;
    this.#playhead.reach(stay, performance.now() / 1000);
    this.#live.hidden = stay.isDischarged;
    if (stay.isDischarged) this.#heldS ??= stay.last_s;
  }

  /** Take note of the bed's status, and of why the record cannot be read, if it cannot. */
  compare(status, failure) {
    const hasOthers = status?.signals?.some(({ state }) => state !== "lost"); // they keep the paper live
    this.#obstacle = failure ?? (status && !hasOthers ? outage(status)?.title : null) ?? null;
    if (status) this.#bedName = bedName(status);
    if (status) this.#setLanes(withLanes(this.#lanes, status.signals ?? []), status.has_ecg !== false);
    if (!status || !this.#presentS) return;
    const behindS = (status.time_s - this.#presentS) / this.#stay.speed;
    if (Math.abs(behindS - this.#behindS) > 0.8) this.#behindS = Math.round(behindS); // no flicker
  }

  /** Put a time in the middle of the paper, and mark it. */
  jump(timeS) {
    const { startS, endS } = this.view;
    this.#hold(timeS + (endS - startS) / 2);
    this.#markS = timeS;
    this.calipers.close();
    this.element.scrollIntoView({ block: "nearest" });
  }

  scroll(px) {
    const { endS, speed } = this.view;
    const wanted = endS + px / PX_PER_MM / speed;
    if (px > 0 && wanted >= this.#presentS && !this.calipers.span) this.toLive();
    else if (px !== 0) this.#hold(wanted);
    return this.view.endS !== endS;
  }

  page(count) {
    this.scroll(count * PAGE * (this.#canvas.clientWidth - MARGIN_MM * PX_PER_MM));
  }

  /** In history, the time under `x` stays where it is. */
  zoom(steps, x = this.#canvas.clientWidth / 2) {
    const pivotS = this.#timeAt(x);
    this.#speed.selectedIndex = clamp(this.#speed.selectedIndex + steps, 0, SPEEDS.length - 1);
    if (this.#heldS !== null) this.#hold(this.#heldS + pivotS - this.#timeAt(x));
  }

  point(x) {
    this.#pointerX = x;
  }

  toStart() {
    this.#hold(-Infinity);
  }

  toLive() {
    this.calipers.close();
    [this.#heldS, this.#markS] = [this.#stay?.isDischarged ? this.#stay.last_s : null, null];
  }

  /** Stop the paper where it is and give it the keys. Return whether it has any signal. */
  freeze() {
    this.#hold(this.view.endS);
    this.#canvas.focus({ preventScroll: true });
    return this.#heldS !== null;
  }

  /** Scroll to a time, if it is off the paper. */
  reveal(timeS) {
    const { startS, endS } = this.view;
    if (timeS < startS || timeS > endS) this.#hold(timeS + (endS - startS) / 2);
  }

  pointAt(place, lead) {
    return pointAt(this.#canvas, this.shown.view, place, lead);
  }

  askForTime() {
    if (this.#stay?.last_s == null) return;
    const { view, utc } = this.shown;
    const middleS = Math.max((view.startS + view.endS) / 2, this.#stay.first_s);
    askForTime(this.element, this.#timeline, utc(middleS), (timeS) => this.jump(timeS));
  }

  /** The bed of the stretch on the paper, or the beds. */
  #place() {
    const { startS, endS } = this.view;
    const names = this.#timeline.parts(startS, endS).map(({ stay }) => stay.name ?? this.#bedName);
    return [...new Set(names)].join(", then ") || this.#bedName;
  }

  #hold(endS) {
    if (this.#stay?.last_s == null) return;
    const { first_s: firstS, last_s: lastS } = this.#stay;
    const earliest = Math.min(firstS + this.view.endS - this.view.startS, this.view.endS);
    this.#heldS = clamp(endS, earliest, lastS);
  }

  #timeAt(x) {
    const { startS, speed } = this.view;
    return startS + (x / PX_PER_MM - MARGIN_MM) / speed;
  }

  #tools() {
    const icon = (text, label, act) => button(text, act, { "aria-label": label, title: label });
    return el(
      "div",
      { class: "bv-tools" },
      this.#waves,
      this.#gain,
      icon("−", "Zoom out", () => this.zoom(-1)),
      this.#speed,
      icon("+", "Zoom in", () => this.zoom(1)),
      icon("‹", "Earlier", () => this.page(-1)),
      icon("›", "Later", () => this.page(1)),
      this.#live,
      this.#ofSignal,
    );
  }

  #toggleWaves() {
    this.#waves.ariaPressed = String(this.#waves.ariaPressed !== "true");
  }

  #recentre() {
    const { trace, others } = this.#loader.stretch;
    if (trace) this.#centresMv = centres(trace, this.#centresMv);
    if (others) this.#setLanes(fitLanes(this.#lanes, others), this.#hasEcg);
  }

  #setLanes(lanes, hasEcg) {
    [this.#lanes, this.#hasEcg] = [lanes, hasEcg];
    const ecg = hasEcg || Boolean(this.#loader.stretch?.trace);
    makeRoom(this.#canvas, lanes, ecg);
    setData(this.element, { ecg });
  }

  #refresh() {
    const now = performance.now() / 1000;
    const lastS = this.#stay?.last_s ?? null;
    if (lastS !== null) {
      this.#presentS = this.#playhead.advance(now);
      const { view } = this;
      const marginS = this.#heldS === null ? LIVE_MARGIN_S : view.endS - view.startS;
      this.#loader.want(view, marginS, lastS, this.hasOthers || this.#heldS !== null);
    }
    const [mode, when] = this.#state(now);
    const isOld = mode === "stopped" && this.#pointerX === null; // its figures would pass for the present's
    const beat = isOld ? null : this.#chosenBeat();
    this.#draw(this.#pointerX === null || this.calipers.span ? null : beat);
    this.#describe(beat);
    setData(this.element, { mode });
    setText(this.#mode, MODES[mode]);
    setText(this.#when, when);
    this.#live.disabled = mode !== "history";
    for (const tool of this.#ofSignal) tool.disabled = lastS === null;
  }

  #state(now) {
    const { startS, endS } = this.view;
    const { failure } = this.#loader;
    if (this.#stay?.last_s == null) return ["stopped", this.#obstacle ?? "Waiting for signal"];
    const { speed: pace, last_s: lastS, last_utc: lastUtc } = this.#stay;
    const { utc } = this.shown;
    if (this.#heldS !== null) {
      const back = `${duration((lastS - endS) / pace)} back`;
      return ["history", `${moment(utc(startS))} to ${clock(utc(endS))} · ${failure ?? back}`];
    }
    const isLate = !this.#playhead.isFresh(now) || this.#behindS > MAX_BEHIND_S;
    const cause = this.#obstacle ?? failure ?? (isLate && "The record is not up to date");
    if (cause) return ["stopped", `${cause} · the paper ends at ${moment(lastUtc)}`];
    const replay = pace === 1 ? "" : ` · replay at ${pace}×`;
    return ["live", `${clock(utc(endS))} · ${Math.max(1, this.#behindS)} s behind${replay}`];
  }

  /** The beat nearest the pointer or, without one, the last on the paper. */
  #chosenBeat() {
    const { startS, endS } = this.view;
    const timeS = this.#pointerX === null ? endS : this.#timeAt(this.#pointerX);
    const away = (beat) => Math.abs(beat.time_s - timeS);
    return (this.#loader.stretch?.beats ?? [])
      .filter((beat) => beat.time_s >= startS && beat.time_s <= endS)
      .reduce((best, beat) => (best && away(best) < away(beat) ? best : beat), null);
  }

  #draw(pointed) {
    const { stretch, view, hasEcg } = this.shown;
    const { stay, ...settings } = view; // the stay is a new object at every poll
    const inputs = [stretch, pointed, hasEcg, window.devicePixelRatio, this.#canvas.clientHeight, ...Object.values(settings)];
    if (inputs.every((input, index) => input === this.#drawn[index])) return;
    this.#drawn = inputs;
    drawPaper(this.#canvas, stretch, { ...view, pointed });
  }

  #describe(beat) {
    const title = this.#pointerX === null ? "Last beat shown" : "Beat pointed at";
    if (this.#described === `${title} ${beat?.time_s}`) return;
    this.#described = `${title} ${beat?.time_s}`;
    const type = beat ? BEAT_NAMES[beat.label] + (beat.transient ? ", in noise" : "") : NO_VALUE;
    const intervals = ["RR", "PR", "QRS", "QT", "QTc"].map((name) => [
      name,
      amount(beat?.[`${name.toLowerCase()}_ms`], "ms"),
    ]);
    const energy = ["Energy", amount(beat?.energy_ratio, "× threshold", 2)];
    this.#readout.replaceChildren(...facts([[title, type], ...intervals, energy]));
  }
}

function choice(label, values, usual, unit) {
  const option = (value) => el("option", { value, selected: value === usual }, `${value} ${unit}`);
  return el("select", { "aria-label": label, title: label }, values.map(option));
}

function legend() {
  const key = (name) => el("li", { dataset: { key: name.toLowerCase() } }, name);
  return el("ul", { class: "bv-legend" }, ["P", "QRS", "T", "Transient"].map(key));
}
