"""Lists the recordings in a folder."""

import re
from contextlib import suppress
from pathlib import Path

from sensor_node.sources.base import SourceError, blaming
from sensor_node.sources.opening.formats import SUFFIXES
from sensor_node.sources.wfdb.header import numerics_of, read_header

# What `pmah analyze --out` and `pmah export` add, and the papers that come with a database.
_NO_RECORDING = re.compile(
    r"""\..* | .*\.(beats|pulses|breaths|vitals|clock)\.csv
    | (readme|licen[cs]e|(md5|sha\d+)sums|records|annotators)\.txt""",
    re.IGNORECASE | re.VERBOSE,
)


def recordings_in(name: str) -> list[str]:
    """Return a folder's recordings, with numbers in their order; for any other name, `[name]`."""
    folder = Path(name)
    with blaming(name):
        if not name or not folder.is_dir() or Path(f"{name}.hea").is_file():
            return [name]
        files = sorted(filter(_may_be_recording, folder.iterdir()), key=_natural_order)
        parts = {part for file in files if _is_header(file) for part in _parts(file)}
        found = [file for file in files if file.name not in parts]
        if not found:
            raise SourceError(
                "holds no recording (.hea, .edf, .bdf, .npy, .csv, .tsv or .txt); "
                "folders within it are not searched"
            )
        return [str(_as_input(file)) for file in found]


def _may_be_recording(path: Path) -> bool:
    named = path.suffix.lower() in SUFFIXES and not _NO_RECORDING.fullmatch(path.name)
    return named and path.is_file()


def _is_header(path: Path) -> bool:
    return path.suffix.lower() == ".hea"


def _parts(path: Path) -> set[str]:
    """Name the files that belong to a WFDB record. A bad header is reported when it is opened."""
    parts: set[str] = set()
    with suppress(SourceError, OSError):
        header = read_header(path)
        parts.update(header.files())
        if numerics := numerics_of(header):
            parts.add(numerics.path.name)
    return parts - {path.name}


def _as_input(path: Path) -> Path:
    """A WFDB record goes by its bare name, unless that is another file's."""
    bare = path.with_suffix("")
    return bare if _is_header(path) and not bare.is_file() else path


def _natural_order(path: Path) -> tuple[list[str], str]:
    pieces = re.split(r"([0-9]+)", path.stem.casefold())
    return [piece.zfill(20) if piece.isdigit() else piece for piece in pieces], path.name
