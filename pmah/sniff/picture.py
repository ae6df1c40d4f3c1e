"""The timeline of a bed, with equation 2's prediction beside the measurement."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FormatStrFormatter

from protocol.observer import Arrival, Cycle
from protocol.security.sealing import PROVIDER_IDS

SHOWN_CYCLES = 5
MAX_ROWS = 12  # datagrams in the close-up

# From Okabe and Ito's palette, which readers with any colour vision can tell apart.
_MEASURED, _PREDICTED, _ASYNC, _FAULT = "#0072b2", "#e69f00", "#009e73", "#d55e00"
_WINDOW, _SLOT = "#e8f1f8", "#b9d5ea"


def draw(bed: int, cycles: Sequence[Cycle], path: Path) -> None:
    """Save a picture of these cycles, of which there is at least one."""
    figure = Figure(figsize=(12, 7.5), layout=ConstrainedLayoutEngine(h_pad=0.1, w_pad=0.1))
    panels = figure.subplot_mosaic([["lanes", "lanes"], ["one", "all"]])
    token = cycles[-1].token
    figure.suptitle(
        f"Bed {bed}: cycles of {token.cycle_us / 1e3:g} ms, "
        f"with a synchronous window of {token.sync_us / 1e3:g} ms",
        fontweight="bold",
    )
    whole = cycles[:-1] or cycles  # the listener stopped during the last
    answered = [cycle for cycle in whole if cycle.answered] or whole
    _lanes(panels["lanes"], _excerpt(whole))
    _close_up(panels["one"], sorted(answered, key=lambda c: c.measured_s)[len(answered) // 2])
    _history(panels["all"], answered)
    for axes in panels.values():
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=130)


def _excerpt(cycles: Sequence[Cycle]) -> Sequence[Cycle]:
    """Choose the cycles around the last fault, or else around the last beat or control frame."""

    def interest(place: int) -> tuple[bool, bool, int]:
        arrivals = cycles[place].arrivals
        return any(a.faulty for a in arrivals), any(not a.synchronous for a in arrivals), place

    stop = max(max(range(len(cycles)), key=interest) + SHOWN_CYCLES // 2 + 1, SHOWN_CYCLES)
    return cycles[:stop][-SHOWN_CYCLES:]


def _node(sender: int) -> str:
    return f"{'provider' if sender in PROVIDER_IDS else 'device'} {sender}"


def _style(arrival: Arrival) -> tuple[str, str]:
    if arrival.faulty:
        return "X", _FAULT
    return ("o", _MEASURED) if arrival.synchronous else ("D", _ASYNC)


def _lanes(axes: Axes, cycles: Sequence[Cycle]) -> None:
    nodes = {arrival.sender for cycle in cycles for arrival in cycle.arrivals}
    nodes |= {grant.device for cycle in cycles for grant in cycle.token.grants}
    order = sorted(nodes, key=lambda node: (node not in PROVIDER_IDS, node))
    zero = cycles[0].time(0)
    for cycle in cycles:
        start_ms, token = (cycle.time(0) - zero) * 1e3, cycle.token
        axes.axvspan(start_ms, start_ms + token.sync_us / 1e3, color=_WINDOW, lw=0, zorder=0)
        for place, grant in enumerate(token.grants):
            left_ms, right_ms = ((edge - zero) * 1e3 for edge in cycle.slot(place))
            axes.barh(order.index(grant.device), right_ms - left_ms, 0.4, left_ms, color=_SLOT)
        for arrival in cycle.arrivals:
            marker, colour = _style(arrival)
            axes.plot((arrival.at - zero) * 1e3, order.index(arrival.sender), marker, color=colour)
    length_ms = (cycles[-1].time(cycles[-1].token.cycle_us) - zero) * 1e3
    axes.set_yticks(range(len(order)), map(_node, order))
    axes.set(xlim=(-0.01 * length_ms, length_ms), ylim=(len(order) - 0.5, -0.5))
    axes.set_xlabel(f"ms from the start of cycle {cycles[0].token.cycle}")
    key = [
        Patch(color=_WINDOW, label="synchronous window"),
        Patch(color=_SLOT, label="slot"),
        Line2D([], [], ls="", marker="o", color=_MEASURED, label="token or samples"),
        Line2D([], [], ls="", marker="D", color=_ASYNC, label="beats or control"),
        Line2D([], [], ls="", marker="X", color=_FAULT, label="outside its window or slot"),
    ]
    axes.legend(handles=key, ncols=5, loc="lower left", bbox_to_anchor=(0, 1), frameon=False)


def _close_up(axes: Axes, cycle: Cycle) -> None:
    arrivals = [arrival for arrival in cycle.arrivals if arrival.synchronous][:MAX_ROWS]
    predicted_ms = 0.0
    for row, arrival in enumerate(arrivals):
        predicted_ms += arrival.predicted_s * 1e3
        measured_ms = (arrival.at - cycle.issued_at) * 1e3
        for shift, value_ms, colour, label in (
            (-0.18, predicted_ms, _PREDICTED, "equation 2"),
            (0.18, measured_ms, _MEASURED, "measured"),
        ):
            bar = axes.barh(row + shift, value_ms, 0.34, color=colour, label=None if row else label)
            axes.bar_label(bar, fmt="%.3f", padding=3, fontsize=9)
    axes.set_yticks(range(len(arrivals)), [f"{_node(a.sender)}\n{a.size} bytes" for a in arrivals])
    axes.invert_yaxis()
    axes.margins(x=0.15)
    axes.set_title(f"The median cycle ({cycle.token.cycle}), datagram by datagram", loc="left")
    axes.set_xlabel("ms from the token's issue to the datagram's arrival")
    axes.legend(frameon=False, loc="upper right")


def _history(axes: Axes, cycles: Sequence[Cycle]) -> None:
    times_s = [cycle.issued_at - cycles[-1].issued_at for cycle in cycles]
    axes.axhline(cycles[-1].token.sync_us / 1e3, color="0.3", ls="--", label="the window")
    axes.plot(times_s, [c.measured_s * 1e3 for c in cycles], ".", color=_MEASURED, label="measured")
    predicted_ms = [cycle.predicted_s * 1e3 for cycle in cycles]
    axes.plot(times_s, predicted_ms, ".", color=_PREDICTED, label="equation 2")
    axes.set_yscale("log")
    axes.set_ylim(min(predicted_ms) / 3, axes.get_ylim()[1] * 3)
    axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.grid(axis="y", color="0.9")
    axes.set_title(f"Synchronous window used in the last {len(cycles)} cycles", loc="left")
    axes.set(xlabel="s before the last cycle", ylabel="ms")
    axes.legend(frameon=False, ncols=3, loc="upper center")
