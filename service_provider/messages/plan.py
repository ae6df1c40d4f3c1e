"""What the front and its workers both start from."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from protocol.io.multicast import Network
from protocol.security.keys import WardKey
from protocol.timing import Timing
from service_provider.alarms.limits import Limits

MAX_BEDS = 1024
MAX_LABEL_CHARACTERS = 20


@dataclass(frozen=True, slots=True)
class Plan:
    """How a provider is to serve a ward."""

    key: WardKey
    timing: Timing
    network: Network
    beds: Mapping[int, Limits]
    standby: bool = False
    workers: int = 1
    loss: float = 0.0
    name: str = "Ward"
    labels: Mapping[int, str] = field(default_factory=dict)

    def label(self, bed: int) -> str:
        """Return what people call a bed: its label, or else its number."""
        return self.labels.get(bed) or str(bed)

    def share(self, worker: int) -> list[int]:
        """Return the beds of one worker."""
        return list(self.beds)[worker :: self.workers]
