// Splits a long list of beds into pages.

import { el, setText } from "./dom.js";

const PAGE_BEDS = 64;

export class Pager {
  #page = 0;
  #label = el("span", { class: "muted" });
  #back;
  #on;

  constructor(onTurn) {
    const turn = (pages) => () => {
      this.#page += pages;
      onTurn();
    };
    this.#back = el("button", { onclick: turn(-1) }, "Previous");
    this.#on = el("button", { onclick: turn(1) }, "Next");
    this.node = el("div", { class: "pager", hidden: true }, this.#back, this.#label, this.#on);
  }

  /** Go to the page of the bed at this index. */
  turnTo(index) {
    this.#page = Math.floor(index / PAGE_BEDS);
  }

  /** Return the beds of the present page. */
  select(beds) {
    const last = Math.max(0, Math.ceil(beds.length / PAGE_BEDS) - 1);
    this.#page = Math.min(this.#page, last);
    const first = this.#page * PAGE_BEDS;
    const shown = beds.slice(first, first + PAGE_BEDS);
    this.node.hidden = last === 0;
    this.#back.disabled = this.#page === 0;
    this.#on.disabled = this.#page === last;
    setText(this.#label, `${first + 1}–${first + shown.length} of ${beds.length} beds`);
    return shown;
  }
}
