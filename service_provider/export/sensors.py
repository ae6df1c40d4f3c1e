"""Which sensors' signal a stretch holds. A strip does not tell: it shows only one kind."""

from contextlib import closing
from pathlib import Path

from protocol.stream import StreamInfo
from service_provider.store.chunks import LOOSE, OVERLAPS, PACKED
from service_provider.store.database import explained, open_to_read, transaction
from service_provider.store.streams import load_streams

ROUNDING_S = 1e-8  # a stream that only touches the stretch is not in it

_STARTS = f"SELECT min(time_s), followed, stream FROM {{}} WHERE {OVERLAPS} GROUP BY 2, 3"


def sensors(
    data_dir: Path, bed: int, start_s: float, end_s: float
) -> list[tuple[float, StreamInfo]]:
    """Return the streams that were followed, or else the spares, in order and with their starts."""
    where = {"bed": bed, "start": start_s + ROUNDING_S, "end": end_s - ROUNDING_S}
    with (
        closing(open_to_read(data_dir)) as db,
        explained("cannot read the record"),
        transaction(db),
    ):
        streams = load_streams(db, bed)
        rows = sorted(row for t in (PACKED, LOOSE) for row in db.execute(_STARTS.format(t), where))
    followed = [(time_s, key) for time_s, was_followed, key in rows if was_followed]
    starts = followed or [(time_s, key) for time_s, _, key in rows]
    return [(max(time_s, start_s), streams[key].info) for time_s, key in starts]
