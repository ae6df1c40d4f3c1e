// Mouse, wheel, touch and keys on the paper.

const DRAG_PX = 5; // less than this is a click or a tap
const PINCH_RATIO = 1.5;
const WHEEL_ZOOM_PX = 60;
const WHEEL_LINE_PX = 20;
const KEY_STEP_PX = 96;
const REACH_PX = { mouse: 8, pen: 12, touch: 22 }; // from which a leg of the calipers is taken hold of

/**
 * `paper` has `scroll(px)`, which tells whether it moved, `zoom(steps, x)`, `point(x | null)`,
 * `page(n)`, `toStart()` and `toLive()`. Scrolling by a positive length goes forward in time.
 * It has `askForTime()` too, and `calipers`. While those are open, a lone pointer and the arrow
 * keys are theirs.
 */
export function listen(canvas, paper) {
  listenToPointers(canvas, paper);
  listenToWheel(canvas, paper);
  listenToKeys(canvas, paper);
}

function listenToPointers(canvas, paper) {
  const held = new Map(); // the x of each finger or button that is down
  let isDragging = false;
  let isGripping = false;
  let pinchPx = 0;
  let pressed = null; // where a lone pointer went down, and its reach, until it has moved
  const spread = () => Math.max(1, Math.max(...held.values()) - Math.min(...held.values()));

  function pinch() {
    const ratio = spread() / pinchPx;
    if (ratio < PINCH_RATIO && ratio > 1 / PINCH_RATIO) return;
    paper.zoom(ratio > 1 ? 1 : -1, Math.min(...held.values()) + spread() / 2);
    pinchPx = spread();
  }

  function measure(place) {
    if (pressed && Math.hypot(place.x - pressed[0].x, place.y - pressed[0].y) <= DRAG_PX) return;
    if (pressed) paper.calipers.grip(...pressed);
    [pressed, isGripping] = [null, true];
    paper.calipers.pull(place);
  }

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    held.set(event.pointerId, event.offsetX);
    [isDragging, isGripping, pinchPx] = [false, false, spread()];
    paper.point(event.offsetX);
    pressed = held.size === 1 ? [{ x: event.offsetX, y: event.offsetY }, REACH_PX[event.pointerType] ?? REACH_PX.mouse] : null;
  });
  canvas.addEventListener("pointermove", ({ pointerId, offsetX, offsetY }) => {
    paper.point(offsetX);
    if (!held.has(pointerId)) return;
    if (paper.calipers.span && (pressed || isGripping)) return measure({ x: offsetX, y: offsetY });
    const moved = offsetX - held.get(pointerId);
    isDragging ||= Math.abs(moved) > DRAG_PX;
    if (!isDragging) return;
    held.set(pointerId, offsetX);
    if (held.size > 1) pinch();
    else paper.scroll(-moved);
  });
  for (const name of ["pointerup", "pointercancel"]) {
    canvas.addEventListener(name, ({ pointerId }) => held.delete(pointerId));
  }
  canvas.addEventListener("pointerleave", ({ pointerType }) => {
    if (pointerType === "mouse") paper.point(null); // a tapped beat stays chosen
  });
}

function listenToWheel(canvas, paper) {
  let turned = 0;
  const onWheel = (event) => {
    const px = (event.deltaX + event.deltaY) * (event.deltaMode ? WHEEL_LINE_PX : 1);
    if (event.ctrlKey) {
      event.preventDefault();
      turned += px;
      if (Math.abs(turned) < WHEEL_ZOOM_PX) return;
      paper.zoom(-Math.sign(turned), event.offsetX);
      turned = 0;
    } else if (paper.scroll(px)) {
      event.preventDefault(); // at either end of the paper, the page scrolls instead
    }
  };
  canvas.addEventListener("wheel", onWheel, { passive: false });
}

function listenToKeys(canvas, paper) {
  const { calipers } = paper;
  const keys = {
    ArrowLeft: () => paper.scroll(-KEY_STEP_PX),
    ArrowRight: () => paper.scroll(KEY_STEP_PX),
    PageUp: () => paper.page(-1),
    PageDown: () => paper.page(1),
    Home: () => paper.toStart(),
    End: () => paper.toLive(),
    "+": () => paper.zoom(1),
    "=": () => paper.zoom(1),
    "-": () => paper.zoom(-1),
    c: () => calipers.toggle(),
    g: () => paper.askForTime(),
  };
  const measuringKeys = {
    ArrowLeft: (isCoarse) => calipers.nudge(-1, 0, isCoarse),
    ArrowRight: (isCoarse) => calipers.nudge(1, 0, isCoarse),
    ArrowUp: (isCoarse) => calipers.nudge(0, 1, isCoarse),
    ArrowDown: (isCoarse) => calipers.nudge(0, -1, isCoarse),
    " ": () => calipers.swap(),
    Escape: () => calipers.close(),
  };
  canvas.addEventListener("keydown", (event) => {
    const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
    const act = (calipers.span && measuringKeys[key]) || keys[key];
    if (!act || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    act(event.shiftKey);
  });
}
