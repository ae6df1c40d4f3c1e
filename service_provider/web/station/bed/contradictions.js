// Says which limits of a form contradict each other, and offers to move the one that was not typed.

import { el } from "../dom.js";
import { button, clamp } from "./parts.js";

/** A milder limit, its graver one, and whether that belongs above it. */
const PAIRS = [
  ["brady", "extreme_brady", false],
  ["tachy", "extreme_tachy", true],
  ["spo2_low", "spo2_desat", false],
  ["pause_s", "asystole_s", true],
];
const RANGES = {
  brady: [15, 150],
  extreme_brady: [15, 150],
  tachy: [50, 300],
  extreme_tachy: [50, 300],
  spo2_low: [50, 99],
  spo2_desat: [50, 99],
  pause_s: [1.5, 10],
  asystole_s: [2, 10],
};

export class Contradictions {
  element = el("div", { class: "bv-wide bv-contradictions", role: "status" });
  #inputs;
  #defaults;
  #names;
  #typed = []; // the names, the latest last
  #insistedOn = "";

  /** `names` has each limit's label and unit. */
  constructor(inputs, defaults, names) {
    this.#inputs = Object.fromEntries(inputs.map((input) => [input.name, input]));
    this.#defaults = defaults;
    this.#names = names;
    for (const input of inputs) {
      input.addEventListener("input", () => {
        this.#typed.push(input.name);
        this.review();
      });
    }
    this.review();
  }

  review() {
    const value = (name) => this.#inputs[name]?.valueAsNumber;
    const crossed = PAIRS.filter(([mild, grave, isAbove]) => (isAbove ? value(grave) < value(mild) : value(grave) > value(mild)));
    this.element.replaceChildren(...crossed.map((pair) => this.#offer(pair)));
  }

  /** Throw the first time that a contradiction is about to be saved, as it may be out of sight. */
  insist() {
    const said = this.element.textContent;
    if (!said || said === this.#insistedOn) return;
    this.#insistedOn = said;
    this.element.querySelector("button").focus();
    requestAnimationFrame(() => this.element.scrollIntoView({ block: "center" }));
    throw new Error("Not saved yet. Move the other limit too, or save again to keep both as they are.");
  }

  /** The other keeps the distance that the defaults have, within what the provider takes. */
  #offer([mild, grave, isAbove]) {
    const [kept, moved] = this.#typed.lastIndexOf(grave) > this.#typed.lastIndexOf(mild) ? [grave, mild] : [mild, grave];
    const step = Math.abs(this.#defaults[grave] - this.#defaults[mild]) * (isAbove === (moved === grave) ? 1 : -1);
    const to = clamp(Number((this.#inputs[kept].valueAsNumber + step).toFixed(1)), ...RANGES[moved]);
    const words = (name, value = this.#inputs[name].value) => `${this.#names[name][0]} ${value} ${this.#names[name][1]}`;
    const move = () => {
      this.#inputs[moved].value = to;
      this.#inputs[moved].focus();
      this.review();
    };
    const said = `“${words(mild)}” contradicts “${words(grave)}”: the graver alarm would come first.`;
    return el("div", {}, said, button(`Set “${words(moved, to)}”`, move));
  }
}
