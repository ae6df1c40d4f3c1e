// Turns the end of the stored signal, which grows in steps, into a time that advances smoothly.

const LAG_S = 1.5; // covers the wait for the record's next write, and for the next poll
const STALE_S = 4;
const MEMORY_S = 10;
const EASING_S = 3;

export class Playhead {
  #steps = []; // when the signal was seen to grow, and to where
  #timeS = null;
  #movedAt = 0;

  /** Take note of where the stored signal ends. `now` is in seconds. */
  reach(lastS, now) {
    if (lastS === null || lastS === this.#steps.at(-1)?.lastS) return;
    this.#steps = [...this.#steps.filter(({ at }) => now - at < MEMORY_S), { at: now, lastS }];
  }

  isFresh(now) {
    return this.#steps.length > 0 && now - this.#steps.at(-1).at < STALE_S;
  }

  /** Return the time to show at the right edge of the paper. */
  advance(now) {
    const { at, lastS } = this.#steps.at(-1);
    const pace = this.#pace();
    const target = Math.min(lastS, lastS + pace * (now - at - LAG_S));
    const elapsed = now - this.#movedAt;
    const carried = this.#timeS + pace * elapsed;
    const isAdrift = this.#timeS === null || elapsed > 1 || Math.abs(target - carried) > 2 * pace;
    const eased = carried + ((target - carried) * elapsed) / EASING_S;
    this.#timeS = isAdrift ? target : Math.min(lastS, eased);
    this.#movedAt = now;
    return this.#timeS;
  }

  /** Seconds of signal in a second: 1, unless a record is clearly played at another speed. */
  #pace() {
    const [first, last] = [this.#steps[0], this.#steps.at(-1)];
    const pace = last.at - first.at > 2 ? (last.lastS - first.lastS) / (last.at - first.at) : 1;
    return pace > 0.6 && pace < 1.6 ? 1 : Math.max(0.1, pace);
  }
}
