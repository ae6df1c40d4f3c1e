// A bed's last seconds of one signal, and the point up to which they are due on screen.
// Times ending in S are the bed's own; those ending in Ms are the page's.

const KEPT_S = 40;
const INVALID = -32768;
const ECG_HIGH_PASS_HZ = 0.5; // a monitor's usual filter, which holds the baseline still
const LONGEST_SHADE_S = 3; // no more of an interval is judged

// The jitter buffer: the head trails the newest sample by a little more than deliveries are apart.
const LEAST_LAG_MS = 200;
const MOST_LAG_MS = 1300;
const MOST_LAG_S = 10; // what a fast replay may take of KEPT_S
const LAG_MARGIN = 1.3;
const LAG_DECAY = 0.99; // at each delivery
const SETTLE_MS = 1000;
const MOST_CORRECTION = 0.25; // of the sweep's speed

export class Trace {
  fs = 0;
  lead = "";
  beats = []; // { timeS, label, shadedFromS }
  pulses = []; // of a pacemaker: their times
  onFinding = () => {}; // is told the stretch that a beat or a pulse marks
  onClear = () => {};
  #values = new Float32Array(0);
  #first = 0; // sample numbers, counted from the bed's time 0
  #end = 0;
  #notBeforeS = -Infinity;
  #baseline = NaN;
  #speed = 1;
  #lagMs = LEAST_LAG_MS;
  #heardMs = null;
  #headS = -Infinity;
  #movedMs = 0;
  #latest = NaN; // before the filter
  #highPassHz;
  #bridgedS;

  /** Without a high-pass filter, values keep their level. One holds through a gap up to `bridgedS`. */
  constructor({ highPassHz = ECG_HIGH_PASS_HZ, bridgedS = 0 } = {}) {
    this.#highPassHz = highPassHz;
    this.#bridgedS = bridgedS;
  }

  /** Forget everything, and take nothing from before this time. */
  clear(notBeforeS = -Infinity) {
    this.#notBeforeS = notBeforeS;
    this.wipe();
  }

  /** Forget the signal and what was found in it. */
  wipe() {
    this.#first = this.#end = this.fs = 0;
    this.#headS = -Infinity;
    this.#baseline = NaN;
    this.#heardMs = null;
    this.beats = [];
    this.pulses = [];
    this.onClear();
  }

  /** Return a sample in its unit, or NaN if there is none. */
  at(n) {
    const size = this.#values.length;
    const kept = n >= this.#first && n < this.#end && n >= this.#end - size;
    return kept ? this.#values[n % size] : NaN;
  }

  addSignal({ start_s, fs, speed, lead, gain, baseline = 0, counts }, nowMs) {
    if (start_s < this.#notBeforeS) return;
    const first = Math.max(0, Math.round(start_s * fs));
    const carriesOn = fs === this.fs && first > this.#end - fs && first < this.#end + KEPT_S * fs;
    if (!carriesOn) this.#restart(first, fs);
    this.lead = lead;
    this.#speed = speed;
    const filler = first - this.#end <= this.#bridgedS * fs ? this.#latest : NaN;
    while (this.#end < first) this.#append(filler);
    const bytes = decode(counts);
    for (let i = 2 * (this.#end - first); i < bytes.byteLength; i += 2) {
      const count = bytes.getInt16(i, true);
      this.#append(count === INVALID ? NaN : (count - baseline) / gain);
    }
    const needsMs = LAG_MARGIN * (nowMs - (this.#heardMs ?? nowMs));
    this.#lagMs = clamp(Math.max(needsMs, LAG_DECAY * this.#lagMs), LEAST_LAG_MS, MOST_LAG_MS);
    this.#heardMs = nowMs;
  }

  addBeat({ time_s, label, transient, rr_s }) {
    if (!this.fs || time_s * this.fs < this.#first) return;
    const intervalS = Math.min(rr_s ?? LONGEST_SHADE_S, LONGEST_SHADE_S);
    const fromS = Math.max(time_s - intervalS, this.#first / this.fs);
    const beat = { timeS: time_s, label, shadedFromS: transient ? fromS : time_s };
    this.beats.push(beat);
    while (this.beats[0].timeS < time_s - KEPT_S) this.beats.shift();
    this.onFinding(beat.shadedFromS, time_s);
  }

  addPulse(timeS) {
    if (!this.fs || timeS * this.fs < this.#first) return;
    this.pulses.push(timeS);
    while (this.pulses[0] < timeS - KEPT_S) this.pulses.shift();
    this.onFinding(timeS, timeS);
  }

  /** Move the head on, and return its time. It jumps after a burst, or a spell in a hidden tab. */
  advance(nowMs) {
    const perMs = this.#speed / 1000;
    const newestS = (this.#end - 1) / this.fs;
    const dueS = newestS - Math.min(this.#lagMs * perMs, MOST_LAG_S);
    const behindS = dueS - this.#headS;
    const settleS = Math.min(SETTLE_MS * perMs, MOST_LAG_S);
    const pace = 1 + clamp(behindS / settleS, -MOST_CORRECTION, MOST_CORRECTION);
    const nextS = behindS > settleS ? dueS : this.#headS + (nowMs - this.#movedMs) * perMs * pace;
    this.#movedMs = nowMs;
    this.#headS = Math.min(nextS, newestS);
    return this.#headS;
  }

  /** Return the lowest and highest value of a stretch; they are infinite if it has none. */
  extremes(fromS, toS) {
    let [low, high] = [Infinity, -Infinity];
    for (let n = Math.floor(fromS * this.fs); n < Math.min(toS * this.fs, this.#end); n++) {
      const value = this.at(n);
      if (value < low) low = value;
      if (value > high) high = value;
    }
    return { low, high };
  }

  #restart(first, fs) {
    this.wipe();
    this.fs = fs;
    this.#first = this.#end = first;
    this.#values = new Float32Array(Math.ceil(KEPT_S * fs));
  }

  #append(value) {
    this.#latest = value;
    if (Number.isNaN(this.#baseline)) this.#baseline = this.#highPassHz ? value : 0;
    this.#baseline += ((value - this.#baseline) * 2 * Math.PI * this.#highPassHz) / this.fs;
    this.#values[this.#end++ % this.#values.length] = value - this.#baseline;
  }
}

export function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

function decode(base64) {
  const text = atob(base64);
  const bytes = new DataView(new ArrayBuffer(text.length));
  for (let i = 0; i < text.length; i++) bytes.setUint8(i, text.charCodeAt(i));
  return bytes;
}
