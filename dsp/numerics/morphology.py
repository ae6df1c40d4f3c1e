"""Grey-scale morphology with flat elements, and the multiscale morphological derivative.

An element covers `reach` samples on each side of its centre. No function invents samples beyond
the ends, so a result is shorter than its input, by the same number of samples at each end. Pad the
input, or keep that much history, to get one output for each sample.
"""

import numpy as np

from dsp.kernel import Floats, kernel


@kernel
def trim(signal: Floats, reach: int) -> Floats:
    """Drop `reach` samples at each end, which aligns a signal with a result."""
    return signal[reach : max(reach, len(signal) - reach)]


@kernel
def dilate(signal: Floats, reach: int) -> Floats:
    """Return the maximum under the element. It loses `reach` samples at each end."""
    output = signal[: max(0, len(signal) - 2 * reach)].copy()
    # With the element outside, the inner loop vectorises.
    for lag in range(1, 2 * reach + 1):
        for index in range(len(output)):
            output[index] = max(output[index], signal[np.uint64(lag + index)])
    return output


@kernel
def erode(signal: Floats, reach: int) -> Floats:
    """Return the minimum under the element. It loses `reach` samples at each end."""
    return -dilate(-signal, reach)


@kernel
def opening(signal: Floats, reach: int) -> Floats:
    """Cut off peaks narrower than the element. It loses `2 * reach` samples at each end."""
    return dilate(erode(signal, reach), reach)


@kernel
def closing(signal: Floats, reach: int) -> Floats:
    """Fill pits narrower than the element. It loses `2 * reach` samples at each end."""
    return erode(dilate(signal, reach), reach)


@kernel
def remove_baseline(signal: Floats, first_reach: int, second_reach: int) -> Floats:
    """Keep the waves narrower than the elements. It loses twice both reaches at each end.

    The baseline is the mean of an opening then closed and a closing then opened. Either alone
    would treat an inverted signal differently.
    """
    lower = closing(opening(signal, first_reach), second_reach)
    upper = opening(closing(signal, first_reach), second_reach)
    return trim(signal, 2 * (first_reach + second_reach)) - (lower + upper) / 2


@kernel
def suppress_noise(signal: Floats, reach: int) -> Floats:
    """Return the mean of the opening and the closing. It loses `2 * reach` samples at each end."""
    return (opening(signal, reach) + closing(signal, reach)) / 2


@kernel
def derivative(signal: Floats, scale: int) -> Floats:
    """Return the multiscale morphological derivative. It loses `scale` samples at each end.

    It is negative at a peak, positive at a pit and at the feet of a peak, and zero on a slope.
    """
    return (dilate(signal, scale) + erode(signal, scale) - 2 * trim(signal, scale)) / scale
