// The shell: routes between the views, and keeps the alarms and the banners in sight in all of them.
// Every view is loaded at once, as the provider that serves the files may be gone when one is wanted.

import { AlarmList } from "./alarms.js";
import { get } from "./api.js";
import { mount as mountBed } from "./bed/view.js";
import { brokerNotice, everyBed } from "./central.js";
import { el, setData, setText } from "./dom.js";
import { LostBanner } from "./lost.js";
import { mount as mountNetwork } from "./network.js";
import { Providers } from "./providers.js";
import { Tones } from "./tones.js";
import { WardView } from "./ward.js";

const COMPLAINT_MS = 8000;
const TICK_MS = 1000;

const part = (id) => document.getElementById(id);

const context = { session: { ward: "Central station", role: "viewer" }, complain };
const tones = new Tones((blocked) => (part("sound-blocked").hidden = !blocked));
const alarms = new AlarmList(part("alarms"), context);
const banner = new LostBanner(part("lost"), sound);
const providers = new Providers({ status, lost, moved: forget, described, traces: (message) => ward.addTraces(message) });
const ward = new WardView((bedIds) => providers.want(bedIds));

let beds = null; // the latest statuses, or null while there are none to trust
let hasSession = false;
let isCentral = false; // it has the ward view alone
let view = null; // other than the ward's: { mounted, bedId }
let complaint;

function status(message) {
  if (!hasSession) loadSession();
  if (isCentral !== "wards" in message) setCentral(!isCentral);
  beds = isCentral ? everyBed(message) : message.beds;
  showNotice("broker", brokerNotice(message));
  banner.hide();
  part("overloaded").hidden = !message.overloaded;
  alarms.update(beds);
  sound();
  ward.update(beds);
  updateView();
}

function lost() {
  if (!banner.shown) {
    forget();
    alarms.blank();
  }
  banner.show();
}

/** Drop what a provider has told. Another numbers its patients and stays in its own way. */
function forget() {
  beds = null;
  hasSession = false;
  part("overloaded").hidden = true;
  showNotice("broker", "");
  ward.blank();
  route();
}

function described({ origin, isAway, other, trouble }) {
  const host = (url) => url.replace(/^https?:\/\//, "");
  showNotice("provider", `${isAway ? "Moved to" : "On"} ${host(origin)}`);
  setData(part("provider"), { away: isAway });
  part("provider").href = origin;
  showNotice("no-spare", trouble ? `Cannot move to ${host(other)}: ${trouble}` : "");
}

function setCentral(central) {
  isCentral = central;
  document.querySelector("#top nav").hidden = central;
  route();
}

function showNotice(id, notice) {
  setText(part(id), notice);
  part(id).hidden = !notice;
}

function sound() {
  tones.play(banner.sounds ? "lost" : alarms.audible);
}

function complain(text) {
  setText(part("failure"), text);
  clearTimeout(complaint);
  complaint = setTimeout(() => setText(part("failure"), ""), COMPLAINT_MS);
}

async function loadSession() {
  hasSession = true;
  try {
    context.session = await get("/api/session");
  } catch {
    hasSession = false; // the next status tries again
    return;
  }
  const { ward: name, user, role } = context.session;
  setText(part("ward-name"), name);
  setText(part("user"), `${user} · ${role}`);
  if (beds) alarms.update(beds);
  route();
}

/** Return what the address asks for, as { name, bedId }. */
function destination() {
  const [, name, id] = location.hash.split("/");
  if (name === "network") return { name };
  try {
    return name === "bed" && id ? { name, bedId: decodeURIComponent(id) } : { name: "ward" };
  } catch {
    return { name: "ward" };
  }
}

/** At a central station, a bed's address leads to its tile, and every other to the ward view. */
function turnToBed() {
  ward.turnTo(destination().bedId);
  history.replaceState(null, "", "#/");
}

function findBed(bedId) {
  return beds?.find((bed) => String(bed.id) === bedId);
}

/** Show the view that the address asks for. Only the ward's outlives the feed, and it is blanked. */
function route() {
  if (isCentral) turnToBed();
  const { name, bedId } = destination();
  view?.mounted.unmount();
  view = null;
  for (const tab of document.querySelectorAll("#top nav a")) {
    tab.ariaCurrent = tab.dataset.view === name ? "page" : null;
  }
  const show = (node) => part("view").replaceChildren(node);
  if (name === "ward") return show(ward.node);
  if (!beds || !context.session.user) return show(el("p", { class: "empty" }, "No data"));
  if (bedId && !findBed(bedId)) return show(el("p", { class: "empty" }, `There is no bed ${bedId}`));
  const container = el("div", { class: "page" });
  show(container);
  view = { mounted: bedId ? mountBed(container, bedId, context) : mountNetwork(container), bedId };
  updateView();
}

function updateView() {
  if (!view?.bedId) return;
  const bed = findBed(view.bedId);
  if (bed) view.mounted.update(bed);
  else route();
}

function tick() {
  setText(part("clock"), new Date().toLocaleTimeString([], { hourCycle: "h23" }));
  const warnings = [banner.shown && "No connection", !part("sound-blocked").hidden && "No sound"];
  document.title = [...warnings, context.session.ward].filter(Boolean).join(" · ");
}

// Every signal of one priority flashes in step, whenever it began.
addEventListener("animationstart", ({ target }) => {
  for (const animation of target.getAnimations()) animation.startTime = 0;
});
addEventListener("hashchange", route);
setInterval(tick, TICK_MS);
tick();
route();
