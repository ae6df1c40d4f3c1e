// Makes one answer of those that several stays give for a stretch. No signal is drawn across a move.

const TIMES = new Set(["time_s", "start_s", "end_s"]);
const NO_BEATS = { rate: null, rate_min: null, rate_max: null, ventricular: 0, noise: null };

/** What each route answers for a time that was spent in no bed. */
const NOTHING = {
  signal: { trace: null, beats: [], pacing: [], episodes: [] },
  waves: { waves: [], pulses: [], breaths: [] },
  trend: { points: [], marks: [] },
};

/** Return an answer with each of its bed's times later by `offsetS`. */
export function shifted(value, offsetS, isTime = false) {
  if (typeof value === "number") return isTime ? value + offsetS : value;
  if (Array.isArray(value)) return value.map((item) => shifted(item, offsetS));
  if (value === null || typeof value !== "object") return value;
  const shift = ([name, item]) => [name, shifted(item, offsetS, isTime || TIMES.has(name) || name === "waves_s")];
  return Object.fromEntries(Object.entries(value).map(shift));
}

/** `parts` are oldest first, each an `answer` that is on the axis, and its `stay`. */
export function splice(route, parts) {
  const answers = parts.map(({ answer, stay }) => (route === "trend" ? closed(answer, stay) : answer));
  const join = (name) => {
    const found = answers.flatMap((answer) => answer[name] ?? []);
    return [name, name === "trace" ? joinTraces(found) : found];
  };
  return Object.fromEntries(Object.keys(NOTHING[route]).map(join));
}

/** A step lasts until the next begins, so an empty one keeps a stay's last from outlasting its signal. */
function closed(trend, stay) {
  if (stay.toS === Infinity || !trend.points.length) return trend;
  const endS = Math.max(trend.points.at(-1).time_s, (stay.last_s ?? stay.end_s) + stay.offsetS);
  return { ...trend, points: [...trend.points, { ...NO_BEATS, time_s: endS }] };
}

/** Lay traces on one grid, which is the finest of theirs. A lead that differs has both names. */
function joinTraces(traces) {
  if (traces.length < 2) return traces[0] ?? null;
  const [first, last] = [traces[0], traces.at(-1)];
  const stepS = Math.min(...traces.map((trace) => trace.step_s));
  const length = Math.floor((endOf(last) - first.start_s) / stepS) + 1;
  const lay = (index, field) => {
    const values = new Array(Math.max(0, length)).fill(null);
    for (const trace of traces) {
      const lead = trace.leads[index];
      const from = Math.max(1, Math.ceil((trace.start_s - first.start_s) / stepS));
      values[from - 1] = null; // lifts the pen
      for (let n = from; lead && n < length && first.start_s + n * stepS <= endOf(trace); n++) {
        values[n] = between(lead[field] ?? lead.mv, (first.start_s + n * stepS - trace.start_s) / trace.step_s);
      }
    }
    return values;
  };
  const leads = Array.from({ length: Math.max(...traces.map((trace) => trace.leads.length)) }, (_, index) => {
    const own = traces.flatMap((trace) => trace.leads[index] ?? []);
    return {
      name: [...new Set(own.map((lead) => lead.name))].join(" › "),
      mv: lay(index, "mv"),
      max_mv: own.some((lead) => lead.max_mv) ? lay(index, "max_mv") : null,
    };
  });
  return { ...first, step_s: stepS, leads };
}

function endOf(trace) {
  return trace.start_s + (trace.leads[0].mv.length - 1) * trace.step_s;
}

/** Return the value on the line that the paper draws between two points, or null in a gap. */
function between(values, at) {
  const [before, after] = [values[Math.floor(at)], values[Math.ceil(at)]];
  return before == null || after == null ? null : before + (after - before) * (at - Math.floor(at));
}
