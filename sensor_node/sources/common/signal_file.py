"""What a file format must provide. Which signals are used is not its concern."""

from collections.abc import Sequence
from typing import Protocol

from protocol.stream import SignalKind
from sensor_node.sources.base import Source
from sensor_node.sources.common.leads import SignalInfo


class SignalFile(Protocol):
    """A recording whose header has been read. Opening a signal reads it through once.

    That finds a damaged file before a bed depends on it, and shows how its values fit 16 bits.
    """

    @property
    def typed(self) -> bool:
        """Whether names begin with a type, as `choose_leads` means it."""

    @property
    def signals(self) -> Sequence[SignalInfo]:
        """All that it holds, in the order in which `--lead` counts them."""

    def open_leads(self, indices: Sequence[int]) -> Source:
        """Open signals of one rate as the leads of an ECG."""

    def open_other(self, index: int, kind: SignalKind) -> Source:
        """Open a signal of another kind."""
