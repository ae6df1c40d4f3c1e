// The way to the other provider: a frame whose policy admits it, and a ticket that it takes.

import { Api, ApiError, HOME } from "./api.js";
import { el } from "./dom.js";

const RENEWAL_MS = 10_000; // a ticket lasts ten minutes, but a key can be retired at any time

export class Partner {
  /** Why it did not take the last ticket, or null. */
  trouble = null;
  #listener;
  #frame = null;
  #api = null;
  #isClosed = false;

  /** The listener has `isHomeLive()`, and `ready(api)`, which is called once at most. */
  constructor(url, listener) {
    this.url = url;
    this.#listener = listener;
    this.#keep();
  }

  close() {
    this.#isClosed = true;
    this.#frame?.remove();
  }

  async #keep() {
    while (!this.#isClosed) {
      try {
        await this.#renew();
        this.trouble = null;
      } catch (error) {
        this.trouble = error.message;
      }
      await new Promise((resolve) => setTimeout(resolve, RENEWAL_MS));
    }
  }

  /** The partner renews the ticket too, which proves that it takes it, and outlasts our own. */
  async #renew() {
    if (this.#listener.isHomeLive()) {
      const { ticket } = await HOME.send("GET", "/api/ticket");
      if (this.#api) this.#api.ticket = ticket;
      else if (!this.#isClosed) await this.#open(ticket);
    }
    if (this.#api) this.#api.ticket = (await this.#api.send("GET", "/api/ticket")).ticket;
  }

  async #open(ticket) {
    this.#frame?.remove();
    const frame = (this.#frame = el("iframe", { hidden: true, src: `${HOME.origin}/partner` }));
    await new Promise((resolve) => {
      frame.onload = resolve;
      setTimeout(resolve, RENEWAL_MS);
      document.body.append(frame);
    });
    const origin = frame.contentDocument?.title;
    if (!origin) throw new ApiError("its address cannot be used");
    this.#api = new Api(origin, frame.contentWindow, ticket);
    this.#listener.ready(this.#api);
  }
}
