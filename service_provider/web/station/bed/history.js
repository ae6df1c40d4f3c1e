// The paper, the trends and the alarms of one patient, across their stays.

import { AlarmHistory } from "./alarms.js";
import { Scope } from "./scope.js";
import { StayBar } from "./stays.js";
import { Timeline } from "./timeline.js";
import { Trends } from "./trends.js";

export class History {
  timeline = new Timeline();
  #bookmark;

  /** The paper opens at any `bookmark`. The panels stop when `signal` aborts. */
  constructor(patientId, stays, bookmark, signal) {
    this.#bookmark = bookmark;
    this.timeline.lay(stays);
    const read = (route, query) => this.timeline.read(route, query);
    this.scope = new Scope(this.timeline, signal);
    this.bar = new StayBar(this.timeline, this.scope);
    this.trends = new Trends(read, this.scope);
    const whose = patientId === null ? { bed: stays.at(-1).bed } : { patient_id: patientId, hours: "all" };
    this.alarms = new AlarmHistory(read, this.scope, whose, signal);
  }

  follow(stays) {
    this.timeline.lay(stays);
    const { whole } = this.timeline;
    for (const follower of [this.scope, this.bar, this.trends, this.alarms]) follower.follow(whole);
    const marked = this.timeline.stays.find(({ id }) => id === this.#bookmark?.stay);
    if (marked) this.scope.jump(this.#bookmark.timeS + marked.offsetS);
    this.#bookmark = null;
  }
}
