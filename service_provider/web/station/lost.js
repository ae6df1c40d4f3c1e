// The banner of a page that has lost its provider, or its login.

import { el, setText } from "./dom.js";
import { duration } from "./words.js";

const TONE_PAUSE_MS = 120_000;

export class LostBanner {
  #node;
  #account;
  #onChange;
  #sinceMs = null;
  #quietUntilMs = 0;
  #headline = el("strong", { role: "alert" });
  #logIn;
  #detail = el("span");
  #pause = el("button", { onclick: () => this.#togglePause() });

  /** `onChange()` is called when `sounds` may have changed. */
  constructor(node, account, onChange) {
    this.#node = node;
    this.#onChange = onChange;
    this.#account = account;
    this.#logIn = el("button", { onclick: () => account.askForLogin() }, "Log in");
    node.append(el("div", {}, this.#headline, this.#detail), this.#logIn, this.#pause);
    setInterval(() => this.shown && this.show(), 1000);
  }

  get shown() {
    return this.#sinceMs !== null;
  }

  get sounds() {
    return this.shown && performance.now() >= this.#quietUntilMs;
  }

  show() {
    const nowMs = performance.now();
    this.#sinceMs ??= nowMs;
    this.#node.hidden = false;
    const lostFor = duration((nowMs - this.#sinceMs) / 1000);
    const { hasLapsed } = this.#account;
    const outlook = hasLapsed ? "until somebody logs in" : "and reconnecting";
    setText(this.#headline, hasLapsed ? "!!! Logged out: log in again" : "!!! No connection to the provider");
    setText(this.#detail, `No patient is monitored on this screen. Lost for ${lostFor}, ${outlook}.`);
    this.#logIn.hidden = !hasLapsed;
    const left = duration((this.#quietUntilMs - nowMs) / 1000);
    setText(this.#pause, this.sounds ? "Pause audio" : `Resume audio (${left})`);
    this.#onChange();
  }

  hide() {
    this.#sinceMs = null;
    this.#quietUntilMs = 0;
    this.#node.hidden = true;
  }

  #togglePause() {
    this.#quietUntilMs = this.sounds ? performance.now() + TONE_PAUSE_MS : 0;
    this.show();
  }
}
