"""Datagrams that no node may accept, made from the traffic of a simulated bed."""

from collections.abc import Callable
from random import Random

from fuzz.mutations import spoil_bytes
from protocol.security.keys import BedKey, Generation
from protocol.security.sealing import MAX_DATAGRAM_BYTES, OVERHEAD_BYTES, Sealer
from tests.protocol.simulation import KEY, WARD_KEY, Bed

_HEADER_BYTES = 23
_RECORDING_S = 2.0


def makers(bed: Bed, random: Random) -> dict[str, Callable[[], bytes]]:
    """Return a maker for each kind of bad datagram. All of `bed`'s own must have arrived."""
    heard = [each.data for each in bed.log]
    earlier = _earlier_run(bed.seed + 1)

    def resealed(key: BedKey) -> Callable[[], bytes]:
        datagrams = [Sealer(key).seal(Sealer(KEY).open(data)) for data in heard]
        return lambda: random.choice(datagrams)

    def forged() -> bytes:
        size = random.randint(OVERHEAD_BYTES, MAX_DATAGRAM_BYTES)
        return random.choice(heard)[:_HEADER_BYTES] + random.randbytes(size - _HEADER_BYTES)

    return {
        "noise": lambda: random.randbytes(random.randrange(MAX_DATAGRAM_BYTES + 100)),
        "forged": forged,
        "altered": lambda: spoil_bytes(random.choice(heard), random),
        "for another bed": resealed(WARD_KEY.bed(KEY.bed + 1)),
        "another bed's key": resealed(BedKey(KEY.bed, WARD_KEY.bed(KEY.bed + 1).generations)),
        "unknown key": resealed(BedKey(KEY.bed, (Generation(9, random.randbytes(32)),))),
        "replayed": lambda: random.choice(heard),
        "from before a restart": lambda: random.choice(earlier),
    }


def _earlier_run(seed: int) -> list[bytes]:
    """Record a whole stream, from its handshake to its LEAVE."""
    bed = Bed(seed=seed)
    sensor = bed.add_sensor()
    bed.run_until(_RECORDING_S)
    bed.finish(sensor, within_s=0.5)
    return [each.data for each in bed.log]
