"""Scripts of what a device delivers. Each sample's value is its true number."""

from itertools import pairwise

import numpy as np

from sensor_node.sources.live.inputs import Delivery

FS = 250


def numbers(start_s, stop_s):
    return np.arange(round(start_s * FS), round(stop_s * FS), dtype=float)[:, None]


def steady(start_s, stop_s, burst_s=0.04, pace=1.0):
    """The signal from `start_s`, in bursts, at a multiple of its rate until the time `stop_s`."""
    count = int((stop_s - start_s) * pace / burst_s + 1e-6)
    edges = start_s + burst_s * np.arange(count + 1)
    return [
        Delivery(start_s + (last - start_s) / pace, numbers(first, last))
        for first, last in pairwise(edges)
    ]


def backlog(start_s, stop_s, at):
    """A stretch that has waited in a buffer, and is read from it in pieces."""
    values = numbers(start_s, stop_s)
    pieces = np.split(values, range(819, len(values), 819))
    return [Delivery(at + index * 1e-4, piece) for index, piece in enumerate(pieces)]


def blank(arrivals):
    return [each._replace(values=each.values * np.nan) for each in arrivals]


def polls(until_s, paused=(0, 0)):
    """The times at which a sensor wakes."""
    times = np.arange(1, round(until_s * 20) + 1) / 20
    return [now for now in times.tolist() if not paused[0] < now < paused[1]]
