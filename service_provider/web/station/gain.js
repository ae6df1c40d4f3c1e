// Chooses the millivolts that a sweep spans. It follows the usual beat, not an artefact, and
// changes seldom, as a trace that keeps changing size cannot be read.

// The least span leaves a flat line flat, so that asystole is never magnified into a rhythm.
const SPANS_MV = [1.5, 2, 2.5, 3, 4, 6, 10];
const BLOCK_S = 2; // holds a beat at any rate from 30
const BLOCKS = 4;
const FLAT_MV = 0.3; // a block with less has no beat, and no say
const HEADROOM = 1.45; // an ectopic beat is larger
const LEAST_FILL = 0.4;

export const FIRST_VIEW = { spanMv: 2.5, centreMv: 0.2 };

/** Return the view for the signal before `headS`: the same object, unless it no longer suits. */
export function fit(view, trace, headS) {
  const blocks = Array.from({ length: BLOCKS }, (_, i) =>
    trace.extremes(headS - (i + 1) * BLOCK_S, headS - i * BLOCK_S),
  ).filter(({ low, high }) => high - low >= FLAT_MV);
  if (!blocks.length) return view;
  const high = upperMedian(blocks.map((block) => block.high));
  const low = -upperMedian(blocks.map((block) => -block.low));
  const spanMv = SPANS_MV.find((span) => span >= HEADROOM * (high - low)) ?? SPANS_MV.at(-1);
  const centreMv = (high + low) / 2;
  const clipped = Math.max(high - view.centreMv, view.centreMv - low) > view.spanMv / 2;
  const small = spanMv < view.spanMv && high - low < LEAST_FILL * view.spanMv;
  return clipped || small ? { spanMv, centreMv } : view;
}

function upperMedian(values) {
  return values.sort((a, b) => a - b)[values.length >> 1];
}
