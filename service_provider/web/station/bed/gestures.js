// Mouse, wheel, touch and keys on the paper.

const DRAG_PX = 5; // less than this is a click or a tap
const PINCH_RATIO = 1.5;
const WHEEL_ZOOM_PX = 60;
const WHEEL_LINE_PX = 20;
const KEY_STEP_PX = 96;

/**
 * `paper` has `scroll(px)`, which tells whether it moved, `zoom(steps, x)`, `point(x | null)`,
 * `page(n)`, `toStart()` and `toLive()`. Scrolling by a positive length goes forward in time.
 */
export function listen(canvas, paper) {
  listenToPointers(canvas, paper);
  listenToWheel(canvas, paper);
  listenToKeys(canvas, paper);
}

function listenToPointers(canvas, paper) {
  const held = new Map(); // the x of each finger or button that is down
  let isDragging = false;
  let pinchPx = 0;
  const spread = () => Math.max(1, Math.max(...held.values()) - Math.min(...held.values()));

  function pinch() {
    const ratio = spread() / pinchPx;
    if (ratio < PINCH_RATIO && ratio > 1 / PINCH_RATIO) return;
    paper.zoom(ratio > 1 ? 1 : -1, Math.min(...held.values()) + spread() / 2);
    pinchPx = spread();
  }

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    held.set(event.pointerId, event.offsetX);
    [isDragging, pinchPx] = [false, spread()];
    paper.point(event.offsetX);
  });
  canvas.addEventListener("pointermove", ({ pointerId, offsetX }) => {
    paper.point(offsetX);
    if (!held.has(pointerId)) return;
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
  };
  canvas.addEventListener("keydown", (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });
}
