// The providers that the page hears, and the one that it is on.
//
// - It hears the provider that served it and, once that has named one, its partner.
// - It moves when the one it is on is lost, or has lost a worker, and the other is better off.
// - It never loads another page, which could be dead, silent or waiting for a password.

import { HOME, use } from "./api.js";
import { Feed } from "./feed.js";
import { Partner } from "./partner.js";

const [LOST, WORKER_LOST, WHOLE] = [0, 1, 2];

export class Providers {
  #listener;
  #home;
  #away = null;
  #current;
  #partner = null;
  #wanted = [];

  /** The listener has a feed's three methods, `moved()`, `homeLost()` and `described(whereabouts)`. */
  constructor(listener) {
    this.#listener = listener;
    this.#current = this.#home = this.#hear(HOME);
  }

  /** Ask for these beds' waveforms, and no others. */
  want(bedIds) {
    this.#wanted = bedIds;
    this.#current.feed.want(bedIds);
  }

  /** Connect anew, as the login has changed. What the last one was given must not outlast it. */
  restart() {
    this.#leavePartner();
    this.#home.feed.close();
    this.#current = this.#home = this.#hear(HOME);
    this.want(this.#wanted);
  }

  #hear(api) {
    const source = { api, status: undefined }; // null once it is lost
    source.feed = new Feed(api, {
      status: (message) => this.#take(source, message),
      lost: () => this.#take(source, null),
      traces: (message) => source === this.#current && this.#listener.traces(message),
    });
    return source;
  }

  #take(source, status) {
    source.status = status;
    if (source === this.#home && !status) this.#listener.homeLost();
    if (source === this.#home && status?.partner_url) this.#meet(status.partner_url);
    const moves = fitness(this.#other) > fitness(this.#current);
    if (moves) this.#moveTo(this.#other);
    this.#describe();
    if (!moves && source !== this.#current) return;
    if (this.#current.status) this.#listener.status(this.#current.status);
    else this.#listener.lost();
  }

  get #other() {
    return this.#current === this.#home ? this.#away : this.#home;
  }

  #meet(url) {
    if (url === this.#partner?.url) return;
    this.#leavePartner();
    this.#partner = new Partner(url, {
      isHomeLive: () => Boolean(this.#home.status),
      ready: (api) => (this.#away = this.#hear(api)),
    });
  }

  #leavePartner() {
    if (this.#current !== this.#home) this.#moveTo(this.#home);
    this.#partner?.close();
    this.#away?.feed.close();
    this.#partner = this.#away = null;
  }

  #moveTo(source) {
    this.#current.feed.want([]);
    this.#current = source;
    source.feed.want(this.#wanted);
    use(source.api);
    this.#listener.moved();
  }

  #describe() {
    if (!this.#partner) return;
    const isAway = this.#current !== this.#home;
    const { url, trouble } = this.#partner;
    const isLost = this.#other?.status === null;
    this.#listener.described({
      origin: this.#current.api.origin,
      isAway,
      other: isAway ? HOME.origin : url,
      trouble: (!isAway && trouble) || (isLost ? "the provider does not answer" : null),
    });
  }
}

function fitness(source) {
  if (!source?.status) return LOST;
  return source.status.worker_lost ? WORKER_LOST : WHOLE;
}
