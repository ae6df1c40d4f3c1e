// The shell: routes between the views, and keeps the alarms and the banners in sight in all of them.
// Every view is loaded at once, as the provider that serves the files may be gone when one is wanted.

import { AlarmList } from "./alarms.js";
import { current } from "./api.js";
import { mount as mountAudit } from "./audit/view.js";
import { mount as mountBed } from "./bed/view.js";
import { brokerNotice, everyBed } from "./central.js";
import { el, setData, setText } from "./dom.js";
import { fetchPartnersFiles } from "./downloads.js";
import { Account } from "./login/account.js";
import { LostBanner } from "./lost.js";
import { mount as mountNetwork } from "./network.js";
import { OpenWard } from "./open-ward.js";
import { mount as mountPatients } from "./patients/view.js";
import { Providers } from "./providers.js";
import { mount as mountReview } from "./review/view.js";
import { Tones } from "./tones.js";
import { volumeControl } from "./volume.js";
import { WardView } from "./ward.js";

const COMPLAINT_MS = 8000;
const TICK_MS = 1000;
const VIEWS = { audit: mountAudit, network: mountNetwork, patients: mountPatients, review: mountReview };

const part = (id) => document.getElementById(id);

const context = { session: { ward: "Central station", role: "viewer" }, complain, beds: wardBeds };
const tones = new Tones((blocked) => (part("sound-blocked").hidden = !blocked));
const alarms = new AlarmList(part("alarms"), context, volumeControl(tones));
const account = new Account(part("log-out"), { lapsed: changeUser, loggedIn: changeUser, complain });
const banner = new LostBanner(part("lost"), account, sound);
const openWard = new OpenWard(part("wards"), route);
const providers = new Providers({
  status,
  lost,
  described,
  moved,
  homeLost: () => account.check(),
  traces: (message) => ward.addTraces(message),
});
const ward = new WardView((bedIds) => providers.want(bedIds));

let beds = null; // the latest statuses, or null while there are none to trust
let hasSession = false;
let isCentral = false;
let view = null; // other than the ward's: { mounted, container, bedId }
let shownSource; // of the last view, which at a central station may change beneath the address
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
  if (isCentral) openWard.update(message.wards);
  updateView();
}

function lost() {
  if (!banner.shown) {
    forget();
    alarms.blank();
  }
  banner.show();
}

function changeUser() {
  setText(part("user"), "");
  closeView();
  providers.restart();
  if (account.hasLapsed) lost();
  else forget();
}

/** Another provider numbers its patients and stays in its own way, so no form is kept, nor such an address. */
function moved() {
  leavePatient();
  closeView();
  forget();
}

function leavePatient() {
  if (/patients\/\d|patient_id=/.test(location.hash)) history.replaceState(null, "", `#/${destination().name}`);
}

/** Drop what a provider has told. */
function forget() {
  beds = null;
  hasSession = false;
  part("overloaded").hidden = true;
  showNotice("broker", "");
  ward.blank();
  openWard.forget();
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
  part("wards").hidden = !central;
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
    context.session = await current.send("GET", "/api/session");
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
  const [, name, id] = location.hash.split(/[/?]/);
  if (Object.hasOwn(VIEWS, name)) return { name };
  try {
    return name === "bed" && id ? { name, bedId: decodeURIComponent(id) } : { name: "ward" };
  } catch {
    return { name: "ward" };
  }
}

/** Return the statuses of the ward that the views show, which at a central station is the open one. */
function wardBeds() {
  return isCentral ? openWard.own(beds ?? []) : (beds ?? []);
}

function findBed(bedId) {
  return wardBeds().find((bed) => String(bed.id) === bedId);
}

/**
 * Show the view that the address asks for. Without a feed the ward's is blanked, and any other goes.
 * One with an open form waits off the page, so that a moment's loss costs nothing that was typed.
 */
function route() {
  if (isCentral) openWard.follow();
  const { source } = openWard;
  if (shownSource && shownSource !== source) leavePatient();
  const { name, bedId } = destination();
  const form = shownSource === source && view?.container.querySelector("dialog[open]");
  if (!form) closeView();
  for (const tab of document.querySelectorAll("#top nav a")) {
    tab.ariaCurrent = tab.dataset.view === name ? "page" : null;
  }
  const show = (...nodes) => part("view").replaceChildren(...nodes);
  if (name === "ward") return show(ward.node);
  if (!beds || !context.session.user) return show(el("p", { class: "empty" }, "No data"));
  // A central station describes only the beds whose tiles are on the page.
  if (isCentral && bedId) ward.turnTo(openWard.idOf(bedId));
  const heading = isCentral ? [openWard.open()] : [];
  const session = isCentral ? openWard.session : context.session;
  if (!session && name !== "audit") return show(...heading); // central has an audit of its own
  if (bedId && !findBed(bedId)) return show(el("p", { class: "empty" }, `There is no bed ${bedId}`));
  const container = view?.container ?? el("div", { class: "page" });
  show(...heading, container);
  if (form) {
    form.open = false; // off the page, it has ceased to be modal
    form.showModal();
  } else {
    const itsContext = { ...context, session, isCentral };
    const mounted = bedId ? mountBed(container, bedId, itsContext) : VIEWS[name](container, itsContext);
    view = { mounted, container, bedId };
    shownSource = source;
  }
  updateView();
}

function closeView() {
  view?.mounted.unmount();
  view = null;
}

function updateView() {
  if (!view?.bedId) return;
  const bed = findBed(view.bedId);
  if (bed) view.mounted.update(bed);
  else route();
}

function tick() {
  setText(part("clock"), new Date().toLocaleTimeString([], { hourCycle: "h23" }));
  const warnings = [banner.shown && (account.hasLapsed ? "Logged out" : "No connection"), !part("sound-blocked").hidden && "No sound"];
  document.title = [...warnings, context.session.ward].filter(Boolean).join(" · ");
}

// Every signal of one priority flashes in step, whenever it began.
addEventListener("animationstart", ({ target }) => {
  for (const animation of target.getAnimations()) animation.startTime = 0;
});
fetchPartnersFiles(complain);
addEventListener("hashchange", () => {
  closeView();
  route();
});
setInterval(tick, TICK_MS);
tick();
route();
