// The control of this screen's loudness. The browser remembers it.

import { el, setText } from "./dom.js";
import { LEAST_VOLUME } from "./tones.js";

const KEPT_AS = "pmah.volume";

/** Return a button that tells the volume, and the panel that it opens. */
export function volumeControl(tones) {
  const opener = el("button", { popovertarget: "volume" });
  const slider = el("input", { type: "range", min: 100 * LEAST_VOLUME, max: 100, step: 10 });
  const apply = () => {
    tones.volume = slider.value / 100;
    setText(opener, `Volume ${slider.value}%`);
  };
  slider.value = Number(recall()) || 100;
  slider.addEventListener("input", apply);
  slider.addEventListener("change", () => remember(slider.value));
  apply();
  const panel = el(
    "div",
    { id: "volume", class: "panel", popover: true },
    el("label", {}, "Volume of alarms on this screen", slider),
    el("button", { onclick: () => tones.test() }, "Test tone"),
    el("p", { class: "muted" }, "No alarm is quieter than the test tone. If you cannot hear it, check the computer's own volume."),
  );
  return [opener, panel];
}

/** A browser may refuse its storage. The volume is then full whenever the page is loaded. */
function recall() {
  try {
    return localStorage.getItem(KEPT_AS);
  } catch {
    return null;
  }
}

function remember(volume) {
  try {
    localStorage.setItem(KEPT_AS, volume);
  } catch {
    // as for `recall`
  }
}
