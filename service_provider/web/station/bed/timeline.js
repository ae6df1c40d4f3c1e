// A patient's stays on one axis of time, so that the panels can read them as one record.
//
// - The axis is the time of the last stay's bed. Earlier stays lie before it as the clock had them,
//   which may be below zero.
// - Every request names its stay, and the provider keeps to that stay's bounds. So nothing of a
//   bed's other patients can be read through it.

import { get } from "../api.js";
import { bedName } from "../words.js";
import { utcAt } from "./parts.js";
import { shifted, splice } from "./splice.js";

const MIN_POINTS = 10; // the provider's limit
const MOVE_S = 10; // a longer time between two stays was spent discharged

/** Return a patient's stays, oldest first, each with its bed's `name`. */
export async function readStays(patientId) {
  const stays = await get(`/api/patients/${patientId}/stays`);
  return stays.map((stay) => ({ ...stay, name: bedName(stay) }));
}

export class Timeline {
  /** Each has `offsetS`, from its bed's time to the axis, and its place there: `fromS` and `toS`. */
  stays = [];

  /** Take the stays, oldest first. One that is alone needs no clock times. */
  lay(stays) {
    let next = null;
    const placed = stays.toReversed().map((stay) => {
      const awayS = next && Math.max(0, signalPeriod(next)[0] - signalPeriod(stay)[1]) * stay.speed;
      const offsetS = next ? next.fromS - awayS - stay.end_s : 0;
      return (next = { ...stay, offsetS, fromS: stay.start_s + offsetS, toS: (stay.end_s ?? Infinity) + offsetS });
    });
    this.stays = placed.reverse();
  }

  /** All the stays as the route `stay` describes one. `isOver` says that its signal will not grow. */
  get whole() {
    const stored = this.stays.filter((stay) => stay.last_s !== null);
    const [first, last] = [stored[0], stored.at(-1)];
    return {
      first_s: first ? first.first_s + first.offsetS : null,
      last_s: last ? last.last_s + last.offsetS : null,
      last_utc: last?.last_utc ?? null,
      speed: last?.speed ?? 1,
      isOver: last?.toS < Infinity,
      isDischarged: this.stays.at(-1).toS < Infinity,
      moves: this.#moves(),
    };
  }

  /** Return the stay that a time is in, or else the last before it, or the first. */
  stayAt(timeS) {
    return this.stays.findLast((stay) => stay.fromS <= timeS) ?? this.stays[0];
  }

  /** Return the stays that a stretch touches, each with its part of it in its own bed's time. */
  parts(startS, endS) {
    return this.stays.flatMap((stay) => {
      const span = {
        start_s: Math.max(stay.start_s, startS - stay.offsetS),
        end_s: Math.min(stay.end_s ?? Infinity, endS - stay.offsetS),
      };
      return span.start_s < span.end_s ? { stay, span } : [];
    });
  }

  /** Answer as a route of a bed's record does, with every time on the axis. */
  read(route, query) {
    return "start_s" in query ? this.#readStretch(route, query) : this.#readAlarms(query);
  }

  async #readStretch(route, query) {
    const parts = this.parts(query.start_s, query.end_s);
    const read = async ({ stay, span }) => {
      const share = (span.end_s - span.start_s) / (query.end_s - query.start_s);
      const points = query.points && { points: Math.max(MIN_POINTS, Math.round(query.points * share)) };
      return { answer: await readStay(stay, route, { ...query, ...span, ...points }), stay };
    };
    return splice(route, await Promise.all(parts.map(read)));
  }

  /** A page of alarms, the latest first. With several stays, each says `where` it was raised. */
  async #readAlarms({ limit, offset, ...filters }) {
    const { stays } = this;
    const page = { alarms: [], total: 0 };
    for (const stay of stays.toReversed()) {
      const query = { ...filters, limit, offset: Math.max(0, offset - page.total) };
      const { alarms, total } = await readStay(stay, "alarms", query);
      page.alarms.push(...alarms.map((alarm) => ({ ...alarm, where: stays.length > 1 ? stay.name : null })));
      page.total += total;
    }
    return { ...page, alarms: page.alarms.slice(0, limit) };
  }

  #moves() {
    return this.stays.slice(1).flatMap((stay, n) => {
      const left = this.stays[n];
      if (stay.bed !== left.bed && stay.start_utc - left.end_utc < MOVE_S) {
        return { timeS: stay.fromS, text: `Moved from ${left.name} to ${stay.name}` };
      }
      return [
        { timeS: left.toS, text: `Discharged from ${left.name}` },
        { timeS: stay.fromS, text: `Readmitted to ${stay.name}` },
      ];
    });
  }
}

/** Return the clock at a stay's two ends as its signal has it, since a bed's time may have stood still. */
function signalPeriod(stay) {
  if (stay.first_utc === null) return [stay.start_utc, stay.end_utc];
  return [stay.first_utc - (stay.first_s - stay.start_s) / stay.speed, utcAt(stay, stay.end_s)];
}

async function readStay({ bed, id, offsetS }, route, query) {
  const answer = await get(`/api/beds/${bed}/${route}?${new URLSearchParams({ ...query, stay: id })}`);
  return offsetS ? shifted(answer, offsetS) : answer;
}
