// Alarm sounds. Each is one looping buffer, which keeps time in a hidden tab, unlike a timer.

const RATE_HZ = 16_000;
const HARMONICS = [1, 0.6, 0.45, 0.35, 0.25]; // IEC 60601-1-8 asks for four within 15 dB
const EDGE_S = 0.02; // a pulse's rise and fall

export const LEAST_VOLUME = 0.3; // of the full amplitude, which is 10 dB less

const FIVE_S = [0, 0.22, 0.44, 0.88, 1.1];

/** When each pulse starts. Timings are from the standard's table of bursts, but for `lost`. */
export const BURSTS = {
  high: { startsS: [...FIVE_S, ...FIVE_S.map((s) => s + 1.8)], pulseS: 0.15, everyS: 7, hz: 523, level: 0.9 },
  medium: { startsS: [0, 0.38, 0.76], pulseS: 0.21, everyS: 10, hz: 440, level: 0.6 },
  low: { startsS: [0, 0.38], pulseS: 0.21, everyS: 25, hz: 349, level: 0.4 },
  lost: { startsS: [0, 0.9], pulseS: 0.7, everyS: 5, hz: 740, level: 0.8 },
};

/** As quiet as the quietest alarm, and like none of them. */
const TEST = { startsS: [0], pulseS: 0.6, everyS: 1, hz: 392, level: BURSTS.low.level };

export class Tones {
  #audio = new AudioContext();
  #output = new GainNode(this.#audio);
  #test = null;
  #source = null;
  #playing = null;

  /** `onBlocked(blocked)` is told whether the browser withholds sound until someone clicks. */
  constructor(onBlocked) {
    this.#output.connect(this.#audio.destination);
    const report = () => onBlocked(this.#audio.state !== "running");
    this.#audio.onstatechange = report;
    report();
    for (const gesture of ["click", "keydown", "touchend"]) {
      addEventListener(gesture, () => this.#audio.resume(), { capture: true });
    }
  }

  /** From LEAST_VOLUME to 1. Nothing makes it less. */
  set volume(share) {
    this.#output.gain.value = share >= LEAST_VOLUME ? Math.min(share, 1) : LEAST_VOLUME;
  }

  /** Sound one pulse, beside any alarm. */
  test() {
    this.#test?.disconnect();
    this.#test = this.#start(TEST, false);
  }

  /** Repeat one of BURSTS, or fall silent for null. */
  play(name) {
    if (name === this.#playing) return;
    this.#playing = name;
    this.#source?.stop();
    this.#source = name === null ? null : this.#start(BURSTS[name], true);
  }

  #start(burst, loop) {
    const source = new AudioBufferSourceNode(this.#audio, { buffer: render(burst), loop });
    source.connect(this.#output);
    source.start();
    return source;
  }
}

function render({ startsS, pulseS, everyS, hz, level }) {
  const scale = level / HARMONICS.reduce((sum, each) => sum + each);
  const pulse = Float32Array.from({ length: pulseS * RATE_HZ }, (_, i) => {
    const t = i / RATE_HZ;
    const wave = HARMONICS.reduce((sum, a, k) => sum + a * Math.sin(2 * Math.PI * hz * (k + 1) * t), 0);
    return scale * wave * Math.min(1, t / EDGE_S, (pulseS - t) / EDGE_S);
  });
  const buffer = new AudioBuffer({ length: everyS * RATE_HZ, sampleRate: RATE_HZ });
  for (const startS of startsS) buffer.copyToChannel(pulse, 0, Math.round(startS * RATE_HZ));
  return buffer;
}
