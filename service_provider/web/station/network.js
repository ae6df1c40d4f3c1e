// The network view: how each bed's cycle keeps time, and what it has lost.

import { getFresh } from "./api.js";
import { el, setText } from "./dom.js";
import { Pager } from "./pager.js";
import { NO_VALUE, bedLabel, sentence } from "./words.js";

const REFRESH_MS = 2000;

const total = (values) => values.reduce((sum, value) => sum + value, 0);
const count = (value) => value.toLocaleString("en");
const fixed = (value, digits = 1) => (Number.isFinite(value) ? value.toFixed(digits) : NO_VALUE);
const percent = (share) => (Number.isFinite(share) ? `${fixed(100 * share, 2)}%` : NO_VALUE);
const pair = ({ p50, p99 }) => (p50 === null ? NO_VALUE : `${fixed(p50)} / ${fixed(p99)}`);
// An older provider has only the latency of all samples.
const latency = (bed) => bed.first_try_latency_ms ?? bed.sample_latency_ms;

const WORD_COLUMNS = {
  Bed: (bed) => el("a", { href: `#/bed/${encodeURIComponent(bed.id)}` }, bedLabel(bed)),
  Link: (bed) => el("span", { class: bed.link === "connected" ? null : "error" }, sentence(bed.link)),
  "This provider": (bed) => sentence(bed.role),
  Partner: (bed) => (bed.partner_heard ? "Heard" : "None"),
};

const NUMBER_COLUMNS = {
  Sensors: (bed) => bed.devices,
  "Window needed, ms": (bed) => fixed(bed.sync_needed_ms, 2),
  "In window": (bed) => percent(bed.data_in_window ?? NaN),
  "Latency p50 / p99, ms": (bed) => pair(latency(bed)),
  "Jitter p50 / p99, ms": (bed) => pair(bed.cycle_jitter_ms),
  "Datagrams lost": (bed) => count(bed.datagrams_lost),
  "Datagrams refused": (bed) => tally(bed.datagrams_dropped),
  "Slots missed": (bed) => count(bed.slots_missed),
  "Cycles skipped": (bed) => count(bed.cycles_skipped),
  "Samples repaired": (bed) => bed.samples_repaired?.toLocaleString("en") ?? NO_VALUE,
  "Samples missing": (bed) => count(bed.samples_missing),
  Takeovers: (bed) => tally(bed.takeovers),
};

export function mount(container) {
  const summary = el("div", { class: "summary" });
  const table = el("section", { class: "panel scrolls", tabindex: 0, "aria-label": "Each bed's figures" });
  const note = el("p", { class: "muted" });
  let beds = [];
  let timer;
  const show = () => table.replaceChildren(bedTable(pager.select(beds)));
  const pager = new Pager(show);
  container.append(el("section", { class: "network" }, el("h2", { class: "unseen" }, "Network"), summary, table, pager.node, note));

  async function refresh() {
    try {
      beds = await getFresh("/api/network");
      setText(note, "Figures cover the time since the provider started. A lost datagram is sent again; only a missing sample is gone. Latency leaves out the samples that were repaired.");
    } catch (error) {
      beds = [];
      setText(note, `No figures: ${error.message}`);
    }
    summary.replaceChildren(...(beds.length ? [...cards(beds), cycle(beds)] : []));
    show();
    if (container.isConnected) timer = setTimeout(refresh, REFRESH_MS);
  }

  refresh();
  return { unmount: () => clearTimeout(timer) };
}

function cards(beds) {
  const sum = (read) => total(beds.map(read));
  const worst = (read) => `${fixed(Math.max(...beds.map((bed) => read(bed).p99 ?? -Infinity)))} ms`;
  const of = (test) => `${beds.filter(test).length} of ${beds.length}`;
  const lost = sum((bed) => bed.datagrams_lost);
  return Object.entries({
    "Beds connected": of((bed) => bed.link === "connected"),
    "Master of": of((bed) => bed.role === "master"),
    "Partner heard on": of((bed) => bed.partner_heard),
    "Worst latency p99": worst(latency),
    "Worst jitter p99": worst((bed) => bed.cycle_jitter_ms),
    "Datagrams lost": percent(lost / (lost + sum((bed) => bed.datagrams_received))),
  }).map(([name, value]) => el("div", { class: "panel card" }, el("h3", {}, name), value));
}

/** Draw the two windows of the busiest bed's cycle, to scale. */
function cycle(beds) {
  const busiest = beds.reduce((a, b) => (b.sync_needed_ms > a.sync_needed_ms ? b : a));
  const { cycle_ms, sync_ms, sync_needed_ms } = busiest;
  const window = (name, ms, ...inside) =>
    el("div", { style: { flex: ms } }, inside, `${name} window, ${fixed(ms)} ms`);
  const needed = el("i", { style: { width: `${(100 * sync_needed_ms) / sync_ms}%` } });
  return el(
    "div",
    { class: "panel cycle" },
    el("h3", {}, `A cycle of ${fixed(cycle_ms, 0)} ms. The busiest bed's signal needs ${fixed(sync_needed_ms, 2)} ms of it`),
    el("div", { class: "windows" }, window("Synchronous", sync_ms, needed), window("Asynchronous", cycle_ms - sync_ms)),
  );
}

function bedTable(beds) {
  const row = (tag, content) => {
    const cells = (columns, props) =>
      Object.entries(columns).map((column) => el(tag, props, content(...column)));
    return el("tr", {}, cells(WORD_COLUMNS, {}), cells(NUMBER_COLUMNS, { class: "number" }));
  };
  const rows = beds.map((bed) => row("td", (_, read) => read(bed)));
  return el("table", {}, el("thead", {}, row("th", (name) => name)), el("tbody", {}, rows));
}

/** Return a total, with its parts as a tooltip. */
function tally(counts) {
  const title = Object.entries(counts).map(([name, n]) => `${sentence(name)}: ${count(n)}`);
  return el("span", { title: title.join("\n") }, count(total(Object.values(counts))));
}
