"""One lead of a source that has several."""

from protocol.stream import Counts
from sensor_node.sources.base import Source
from sensor_node.sources.leads import Label, choose_leads


class OneLead:
    """The lead that a name or an index picks, as a source of its own."""

    def __init__(self, source: Source, lead: str) -> None:
        labels = [Label(channel.name, "mV", source.fs) for channel in source.channels]
        [self._index] = choose_leads(labels, lead)
        self._source = source
        self.fs = source.fs
        self.channels = (source.channels[self._index],)

    def read(self, count: int) -> Counts:
        """Return the next `count` samples of the lead."""
        return self._source.read(count)[:, [self._index]]
