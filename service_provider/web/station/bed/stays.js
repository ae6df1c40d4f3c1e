// Shows where a patient has been: a button for each stay, and a line on a canvas at each move.

import { el, setChildren, setText } from "../dom.js";
import { button, moment, write } from "./parts.js";

const LABEL_PX = 18;
const PAD_PX = 5;

/** Return a clock time to the minute. */
export function minute(utc) {
  return moment(utc).slice(0, -3);
}

export class StayBar {
  element = el("nav", { class: "bv-stays", "aria-label": "The patient's stays", hidden: true });
  failure = null;
  #problem = el("span", { class: "error", role: "alert" });
  #buttons = new Map();

  constructor(timeline, scope) {
    Object.assign(this, { timeline, scope });
  }

  follow({ isDischarged }) {
    const { stays } = this.timeline;
    this.element.hidden = stays.length < 2 && !isDischarged && !this.failure;
    if (this.element.hidden) return;
    const { startS, endS } = this.scope.view;
    const shown = this.timeline.parts(startS, endS).map(({ stay }) => stay.id);
    const update = (stay) => {
      const node = this.#buttons.get(stay.id) ?? this.#button(stay);
      node.ariaCurrent = shown.includes(stay.id) ? "true" : null;
      node.disabled = stay.last_s === null;
      node.title = node.disabled ? "No signal is stored of this stay" : "Go to its start";
      return node;
    };
    setText(this.#problem, this.failure ?? "");
    setChildren(this.element, this.failure ? [this.#problem] : stays.map(update));
  }

  #button({ id, name, start_utc: start, end_utc: end }) {
    const when = end === null ? `since ${minute(start)}` : `${minute(start)} to ${minute(end)}`;
    const go = () => {
      const { first_s: firstS, offsetS } = this.timeline.stays.find((stay) => stay.id === id);
      this.scope.jump(firstS + offsetS);
    };
    this.#buttons.set(id, button([el("b", {}, name), " ", when], go));
    return this.#buttons.get(id);
  }
}

/**
 * Draw a dashed line from `top` to `bottom` at each move that `x` puts between `left` and `width`.
 * Its words are in `ground` on `ink`, and each move's lie a row under the last's, three rows at most.
 */
export function drawMoves({ pen, x, snap, left, width, top, bottom }, moves = [], ink, ground) {
  const shown = moves.map(({ timeS, text }) => ({ at: snap(x(timeS)), text })).filter(({ at }) => left <= at && at <= width);
  pen.save();
  Object.assign(pen, { font: "600 12px system-ui, sans-serif", fillStyle: ink });
  for (const { at } of shown) {
    for (let y = top; y < bottom; y += 10) pen.fillRect(at - 1, y, 2, Math.min(6, bottom - y));
  }
  shown.forEach(({ at, text }, n) => {
    const labelPx = pen.measureText(text).width + 2 * PAD_PX;
    const [labelX, labelY] = [Math.max(left, Math.min(at - 1, width - labelPx)), top + (n % 3) * (LABEL_PX + 2)];
    pen.fillStyle = ink;
    pen.fillRect(labelX, labelY, labelPx, LABEL_PX);
    write(pen, text, labelX + PAD_PX, labelY + LABEL_PX / 2, ground);
  });
  pen.restore();
}
