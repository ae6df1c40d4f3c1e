"""What every analysis does first: bridge gaps, remove the offset and lower the rate."""

from collections.abc import Iterator
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from dsp.kernel import Floats, Records, Struct, kernel, new_records, new_state, slot

MIN_FS_HZ, MAX_FS_HZ = 100, 2000
BLOCK_S = 20.0  # the most signal that a stage is given at once, which bounds its memory
HISTORY_S = 8.0  # how far before the current block a stage may look
SHORT_GAP_S = 0.05  # across a gap this short, the signal is taken to keep its baseline
LARGEST_VALUE = 1e30  # no unit makes an ECG this large, and its powers would overflow
# A sample may be a glitch if it leaps this many times further than any lately.
GLITCH_LEAP, GLITCH_MEMORY_S = 6.0, 4.0
GLITCH_FS_HZ = 200  # at a lower rate, one sample may be most of a QRS


class Instant(Struct):
    """One sample at the working rate."""

    signal: float
    feature: float  # which a detector fills
    valid: bool  # false inside a long gap


class _State(Struct):
    step: int
    short_gap: int
    received: int
    produced: int
    gap: int  # invalid samples since the last valid one
    offset: float
    held: float
    deglitch: bool
    fading: float  # of `steepest`, for each output
    steepest: float  # the largest recent step between inputs
    doubted: bool  # the last input was held back
    total: float  # of the inputs gathered for the next output
    gathered: int


def check_rate(fs: float) -> float:
    """Return a sampling rate as a float, or refuse one that the analyses are not made for."""
    if not isinstance(fs, Real | float) or not MIN_FS_HZ <= float(fs) <= MAX_FS_HZ:
        raise ValueError(f"fs must be from {MIN_FS_HZ} to {MAX_FS_HZ} Hz, not {fs!r}")
    return float(fs)


def as_samples(samples: ArrayLike) -> Floats:
    """Return one lead in the one array type that the kernels are compiled for."""
    array = np.asarray(samples)
    if array.ndim > 1:
        raise ValueError(f"samples must be a number or one lead (1-D), not of shape {array.shape}")
    if array.dtype.kind not in "fiu":
        raise ValueError(f"samples must be real numbers, not {array.dtype.name}")
    if type(samples) is not np.ndarray and isinstance(samples, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(samples), np.nan, array)
    array = np.ascontiguousarray(array, dtype=np.float64)
    return array if array.flags.writeable else array.copy()


def blocks(samples: Floats, fs: float) -> Iterator[Floats]:
    """Cut a chunk into pieces that the stages have room for."""
    size = int(BLOCK_S * fs)
    for start in range(0, len(samples), size):
        yield samples[start : start + size]


def ring_length(rate: float) -> int:
    """Return the length of a ring, indexed with `slot`, for a block and the history before it."""
    return 1 << int((BLOCK_S + HISTORY_S) * rate).bit_length()


class FrontEnd:
    """Turns raw input into a finite signal that starts at zero, at a working rate.

    Each working sample is the mean of `step` inputs, with the largest step that leaves
    `min_rate_hz`. A gap holds the last value. After a long one the signal resumes from that value,
    so that no filter sees a jump. Two rings keep the recent past: `input` at the input's rate, and
    `trace` at the working rate.

    With `deglitch`, a sample that leaps away is held over too, unless the one before it was. So a
    lone one vanishes, and a true step comes one sample late.
    """

    def __init__(self, fs: float, min_rate_hz: float, deglitch: bool = False) -> None:
        self.fs = check_rate(fs)
        self.step = max(1, int(self.fs / min_rate_hz))
        self.rate = self.fs / self.step
        self.received = 0
        self.input = np.zeros(ring_length(self.fs))
        self.trace = new_records(Instant, ring_length(self.rate))
        short_gap = round(SHORT_GAP_S * self.fs)
        self._state = new_state(_State, step=self.step, short_gap=short_gap, gap=short_gap + 1)
        self._state["deglitch"] = deglitch and self.fs >= GLITCH_FS_HZ
        self._state["fading"] = 1 - 1 / (GLITCH_MEMORY_S * self.rate)

    def push(self, block: Floats) -> Floats:
        """Take one of `blocks`, and return the working samples that it completes."""
        self.received += len(block)
        return _condition(self._state, block, self.input, self.trace)


@kernel
def _condition(
    states: Records[_State], block: Floats, inputs: Floats, trace: Records[Instant]
) -> Floats:
    state = states[0]
    output = np.empty((state.gathered + len(block)) // state.step)
    # Locals stay in registers; fields would be stored again after every sample.
    gap, offset, held = state.gap, state.offset, state.held
    total, gathered, count = state.total, state.gathered, 0
    step, short_gap = state.step, state.short_gap
    received, produced = state.received, state.produced
    deglitch, fading = state.deglitch, state.fading
    steepest, doubted = state.steepest, state.doubted
    for index in range(len(block)):
        if abs(block[index]) < LARGEST_VALUE:
            if gap > short_gap:
                offset = block[index] - held
            gap, leap = 0, abs(block[index] - offset - held)
            doubted = deglitch and not doubted and leap > GLITCH_LEAP * steepest
            if not doubted:
                held, steepest = block[index] - offset, max(steepest, leap)
        else:
            gap += 1
        inputs[slot(inputs, received + index)] = held
        total += held
        gathered += 1
        if gathered == step:
            point = trace[slot(trace, produced + count)]
            point.signal = output[count] = total / step
            point.valid = gap <= short_gap
            total, gathered, count = 0.0, 0, count + 1
            steepest *= fading
    state.gap, state.offset, state.held = gap, offset, held
    state.total, state.gathered = total, gathered
    state.steepest, state.doubted = steepest, doubted
    state.received, state.produced = received + len(block), produced + count
    return output
