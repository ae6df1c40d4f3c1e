// The ward view: a page of tiles that fills the screen. It keeps its traces while another view shows.

import { el, setChildren } from "./dom.js";
import { Pager } from "./pager.js";
import { Tile } from "./tile.js";

const LEAST_TILE_PX = { width: 156, height: 70 }; // any smaller, and the page scrolls instead
const BEST_ASPECT = 3.25;
const CROWD = 16; // more tiles than this sweep so few pixels a second that half the frames do
const CROWD_FRAME_MS = 30;

// A computer that cannot keep up gives up smooth sweeps, so that alarms are not kept waiting.
const LATE_FRAME_MS = 45;
const MOST_REST_MS = 250;
const REST_STEP_MS = 15; // more rest after a late frame
const REST_DECAY = 0.99; // less after a punctual one

export class WardView {
  #beds = [];
  #tiles = new Map();
  #grid = el("div", { class: "tiles" });
  #pager = new Pager(() => this.update(this.#beds));
  #want;
  #drawnMs = 0;
  #frameMs = 0;
  #restMs = 0;

  /** `want(bedIds)` is told whose waveforms the view needs. */
  constructor(want) {
    this.#want = want;
    this.node = el("section", { class: "ward" }, this.#grid, this.#pager.node);
    new ResizeObserver(() => requestAnimationFrame(() => this.#arrange())).observe(this.#grid);
    requestAnimationFrame(this.#draw);
  }

  update(beds) {
    this.#beds = beds;
    const shown = this.#pager.select(beds);
    const before = this.#tiles;
    const ids = shown.map((bed) => String(bed.id));
    this.#tiles = new Map(ids.map((id, i) => [id, before.get(id) ?? new Tile(shown[i])]));
    for (const [id, tile] of before) if (!this.#tiles.has(id)) tile.close();
    shown.forEach((bed, i) => this.#tiles.get(ids[i]).update(bed));
    setChildren(this.#grid, [...this.#tiles.values()].map((tile) => tile.node));
    if (this.#tiles.size !== before.size) this.#arrange();
    this.#want(ids);
  }

  /** Show the page that holds a bed, if there is such a bed. */
  turnTo(bedId) {
    const index = this.#beds.findIndex((bed) => String(bed.id) === bedId);
    if (index < 0) return;
    this.#pager.turnTo(index);
    this.update(this.#beds);
  }

  addTraces({ beds }) {
    const nowMs = performance.now();
    for (const bed of beds) this.#tiles.get(bed.id)?.addTraces(bed, nowMs);
  }

  blank() {
    this.#beds = []; // or turning a page would bring back the last values
    this.#pager.node.hidden = true;
    for (const tile of this.#tiles.values()) tile.blank();
  }

  #arrange() {
    const { clientWidth, clientHeight } = this.#grid;
    if (!clientWidth || !this.#tiles.size) return;
    const columns = bestColumns(this.#tiles.size, clientWidth, clientHeight);
    this.#grid.style.gridTemplateColumns = `repeat(${columns}, minmax(0, 1fr))`;
    this.#grid.style.gridAutoRows = `minmax(${LEAST_TILE_PX.height}px, 1fr)`;
  }

  #draw = (nowMs) => {
    requestAnimationFrame(this.#draw);
    const late = nowMs - this.#frameMs > LATE_FRAME_MS;
    this.#frameMs = nowMs;
    this.#restMs = late ? Math.min(this.#restMs + REST_STEP_MS, MOST_REST_MS) : this.#restMs * REST_DECAY;
    const periodMs = Math.max(this.#restMs, this.#tiles.size > CROWD ? CROWD_FRAME_MS : 0);
    if (nowMs - this.#drawnMs < periodMs) return;
    this.#drawnMs = nowMs;
    for (const tile of this.#tiles.values()) tile.draw(nowMs);
  };
}

/** Return the number of columns whose tiles hold the largest box of the best shape. */
function bestColumns(count, width, height) {
  const most = Math.max(1, Math.min(count, Math.floor(width / LEAST_TILE_PX.width)));
  const merit = (columns) => {
    const rowPx = height / Math.ceil(count / columns);
    return rowPx < LEAST_TILE_PX.height ? 0 : Math.min(width / columns / BEST_ASPECT, rowPx);
  };
  const choices = Array.from({ length: most }, (_, i) => most - i);
  return choices.reduce((best, columns) => (merit(columns) > merit(best) ? columns : best));
}
