"""The views of a signal's beats, made as the provider makes them."""

from collections import deque
from collections.abc import Iterator

from dsp.kernel import Floats
from dsp.sensor.beat_finder import BeatFinder, Judgement
from dsp.signal.beat_view import BeatView, BeatViews
from dsp.signal.buffer import SignalBuffer

STEP_S = 0.5


def detected_views(millivolts: Floats, fs: float) -> Iterator[BeatView]:
    """Yield a view of each beat that the default detector finds."""
    finder, buffer = BeatFinder(fs), SignalBuffer(fs)
    found = (*finder.push(millivolts), *finder.flush())
    beats = deque(each for each in found if isinstance(each, Judgement) and not each.withdrawn)
    views, step = BeatViews(buffer), round(STEP_S * fs)
    for start in range(0, len(millivolts), step):
        buffer.push(millivolts[start : start + step])
        while beats and beats[0].sample < buffer.end:
            beat = beats.popleft()
            views.add(beat.sample, beat.transient)
        yield from views.due()
    yield from views.due(final=True)
