// Turns the end of the stored signal, which grows in steps, into a time that advances smoothly.

const LAG_S = 1.5; // covers the wait for the record's next write, and for the next poll
const STALE_S = 4;
const EASING_S = 3;
const ADRIFT_S = 2; // further than this from its place, the playhead jumps

export class Playhead {
  #lastS = null;
  #grewAt = -Infinity;
  #pace = 1;
  #timeS = -Infinity;
  #movedAt = 0;

  /** Take note of where a stay's stored signal ends. That of one which is over is never fresh. `now` is in seconds. */
  reach(stay, now) {
    if (stay.last_s === null || stay.last_s === this.#lastS) return;
    [this.#lastS, this.#pace, this.#grewAt] = [stay.last_s, stay.speed, stay.isOver ? -Infinity : now];
  }

  isFresh(now) {
    return now - this.#grewAt < STALE_S;
  }

  /** Return the time to show at the right edge of the paper. */
  advance(now) {
    const target = this.#lastS + this.#pace * Math.min(0, now - this.#grewAt - LAG_S);
    const elapsed = now - this.#movedAt;
    const carried = this.#timeS + this.#pace * elapsed;
    const isAdrift = Math.abs(target - carried) > ADRIFT_S * this.#pace;
    const eased = carried + (target - carried) * Math.min(1, elapsed / EASING_S);
    this.#timeS = Math.min(this.#lastS, isAdrift ? target : eased);
    this.#movedAt = now;
    return this.#timeS;
  }
}
