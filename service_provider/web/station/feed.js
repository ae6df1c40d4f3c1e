// The page's connection to a provider. Only a fresh status counts as a sign of life.

const SILENCE_MS = 2500; // statuses come twice a second, and once a second under overload
const GRACE_MS = 300;
const RETRY_MS = 500;
const DRIFT = 1e-3; // more than two clocks differ in rate

export class Feed {
  #api;
  #listener;
  #socket;
  #timer; // the watchdog, or the wait before the next attempt
  #isInDoubt = false;
  #wanted = [];
  #quickest; // the status that took the least time to arrive

  /** The listener has `status(message)`, `traces(message)` and `lost()`. */
  constructor(api, listener) {
    this.#api = api;
    this.#listener = listener;
    this.#connect();
  }

  /** Ask for these beds' waveforms, and no others. */
  want(bedIds) {
    if (JSON.stringify(bedIds) === JSON.stringify(this.#wanted)) return;
    this.#wanted = bedIds;
    this.#ask();
  }

  close() {
    clearTimeout(this.#timer);
    this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
  }

  #connect() {
    this.#socket = this.#api.socket("/api/live");
    this.#socket.onopen = () => this.#ask();
    this.#socket.onmessage = ({ data }) => this.#receive(JSON.parse(data));
    this.#socket.onclose = () => this.#drop();
    this.#quickest = null;
    this.#expectStatus();
  }

  #ask() {
    if (this.#socket.readyState !== WebSocket.OPEN) return;
    this.#socket.send(JSON.stringify({ beds: this.#wanted }));
  }

  #receive(message) {
    if (message.type === "traces") return this.#listener.traces(message);
    if (this.#delayMs(message.sent_s * 1000) > SILENCE_MS) return this.#doubt();
    this.#listener.status(message);
    this.#expectStatus(); // last, so that a status which could not be shown does not count
  }

  /** A slow network delivers old news at a steady pace, which the watchdog would not notice. */
  #delayMs(sent) {
    const offset = performance.now() - sent;
    const best = this.#quickest;
    const delay = best ? offset - best.offset - DRIFT * (sent - best.sent) : 0;
    if (delay <= 0) this.#quickest = { offset, sent };
    return delay;
  }

  #expectStatus() {
    clearTimeout(this.#timer);
    this.#isInDoubt = false;
    this.#timer = setTimeout(() => this.#doubt(), SILENCE_MS);
  }

  /** If it was the page that stalled, as it does to print, a fresh status waits behind the old. */
  #doubt() {
    if (this.#isInDoubt) return;
    clearTimeout(this.#timer);
    this.#isInDoubt = true;
    this.#timer = setTimeout(() => this.#drop(), GRACE_MS);
  }

  #drop() {
    this.close();
    this.#timer = setTimeout(() => this.#connect(), RETRY_MS);
    this.#listener.lost();
  }
}
