"""The detail that smoothing takes out. A QRS has some, motion has less, and a hum is all detail."""

from dsp.kernel import Floats, kernel, slot
from dsp.qrs.stages import Instants

SPAN_S = 1 / 15
SPANS_BEFORE, SPANS_AFTER = 6, 4
SPANS = SPANS_BEFORE + 1 + SPANS_AFTER
# A hum leaks into the envelope by up to 0.3 for each unit of its detail, at 60 Hz sampled at 100.
# This leaves room for its harmonics and rounding, and hides only a QRS under a tenth of its size.
HUM_LEAK_HZ = 2.0


@kernel
def detail(smooth: Floats, trace: Instants, anchor: int, span: int, rate: float) -> float:
    """Return the mean size of the detail in a span. Span 0 is centred on the anchor."""
    start = anchor + round((span - 0.5) * SPAN_S * rate)
    stop = anchor + round((span + 0.5) * SPAN_S * rate)
    total = 0.0
    for place in range(max(0, start), stop):
        total += abs(trace[slot(trace, place)].signal - smooth[slot(smooth, place)])
    return total / (stop - start)
