// Chooses the values that a trace spans, as a view: { span, centre }. It changes seldom, as a trace
// that keeps changing size cannot be read. An ECG's follows the usual beat, not an artefact.

// The least span leaves a flat line flat, so that asystole is never magnified into a rhythm.
const SPANS_MV = [1.5, 2, 2.5, 3, 4, 6, 10];
const BLOCK_S = 2; // holds a beat at any rate from 30
const BLOCKS = 4;
const FLAT_MV = 0.3; // a block with less has no beat, and no say
const HEADROOM = 1.45; // an ectopic beat is larger
const LEAST_FILL = 0.4;

const WAVE_HEADROOM = 1.25;
const DOUBTFUL_HEADROOM = 8; // what may be noise is drawn small
const WAVE_LEAST_SHARE = 0.6; // of a view's span: one that needs less is made anew
const ROUND_VIEWS = { abp: pressureView, spo2: saturationView };

export const FIRST_VIEW = { span: 2.5, centre: 0.2 };

/** Return the view for the ECG before `headS`: the same object, unless it no longer suits. */
export function fit(view, trace, headS) {
  const blocks = Array.from({ length: BLOCKS }, (_, i) =>
    trace.extremes(headS - (i + 1) * BLOCK_S, headS - i * BLOCK_S),
  ).filter(({ low, high }) => high - low >= FLAT_MV);
  if (!blocks.length) return view;
  const high = upperMedian(blocks.map((block) => block.high));
  const low = -upperMedian(blocks.map((block) => -block.low));
  const span = SPANS_MV.find((each) => each >= HEADROOM * (high - low)) ?? SPANS_MV.at(-1);
  const centre = (high + low) / 2;
  const clipped = Math.max(high - view.centre, view.centre - low) > view.span / 2;
  const small = span < view.span && high - low < LEAST_FILL * view.span;
  return clipped || small ? { span, centre } : view;
}

/**
 * Return the view for another signal's extremes: the same object, unless it no longer suits. `view`
 * is null at first. Only a wave that `isTrusted` to show pulses or breaths is ever magnified.
 */
export function fitWave(kind, view, { low, high }, isTrusted) {
  if (low > high) return view;
  const least = isTrusted ? 0 : (view?.span ?? DOUBTFUL_HEADROOM * (high - low));
  const span = Math.max(least, WAVE_HEADROOM * (high - low)) || 1;
  const wanted = Object.hasOwn(ROUND_VIEWS, kind) ? ROUND_VIEWS[kind](low, high) : { span, centre: (high + low) / 2 };
  const holds = view && Math.max(high - view.centre, view.centre - low) <= view.span / 2;
  return holds && wanted.span > WAVE_LEAST_SHARE * view.span ? view : wanted;
}

/** It begins at a multiple of 20 mmHg, and each quarter is a multiple of 10. */
function pressureView(low, high) {
  const bottom = 20 * Math.floor(low / 20);
  const span = Math.max(80, 40 * Math.ceil((high - bottom) / 40));
  return { span, centre: bottom + span / 2 };
}

function saturationView(low) {
  const span = Math.max(20, 20 * Math.ceil((100 - low) / 20));
  return { span, centre: 100 - span / 2 };
}

function upperMedian(values) {
  return values.sort((a, b) => a - b)[values.length >> 1];
}
