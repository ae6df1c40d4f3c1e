"""Tells the format of a recording. A file's content outweighs its extension."""

from collections.abc import Callable
from pathlib import Path

from numpy.lib.format import MAGIC_PREFIX as NPY_MAGIC

from sensor_node.sources.base import SourceError
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.common.signal_file import SignalFile
from sensor_node.sources.edf.header import BDF_MAGIC, EDF_MAGIC
from sensor_node.sources.edf.source import EdfFile
from sensor_node.sources.npy.source import NpyFile
from sensor_node.sources.wfdb.header import find_header
from sensor_node.sources.wfdb.source import WfdbFile

TEXT_SUFFIXES = {".csv", ".tsv", ".txt"}
SUFFIXES = {".hea", ".edf", ".bdf", ".rec", ".npy", *TEXT_SUFFIXES}

_HEAD_BYTES = 256
_UNREAD = {
    b"PK\x03\x04": "is a zip archive (or .npz or .xlsx); unpack it, or save it as CSV or .npy",
    b"\x1f\x8b\x08": "is compressed with gzip; unpack it first",
    b"\xd0\xcf\x11\xe0": "is an Office document; save it as CSV",
    b"%PDF": "is a PDF, which holds a picture of a signal and not its samples",
    b"\x89HDF": "is HDF5; save the signal as CSV, EDF or .npy",
    b"MATLAB ": "is a MATLAB file, and no WFDB header (.hea) goes with it",
}


def opener_of(name: str) -> Callable[[str, SourceOptions], SignalFile]:
    """Return what opens a recording. What is no file can only be a WFDB record."""
    path = Path(name)
    if not path.is_file():
        return WfdbFile
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if head.startswith(NPY_MAGIC):
        return NpyFile
    if _is_edf(head):
        return EdfFile
    if _has_header(name):
        return WfdbFile
    for magic, cause in _UNREAD.items():
        if head.startswith(magic):
            raise SourceError(cause)
    if path.suffix.lower() in TEXT_SUFFIXES or _is_text(head):
        from sensor_node.sources.text.source import TextFile

        return TextFile
    raise SourceError("is not EDF, BDF, NumPy or text, and no WFDB header (.hea) goes with it")


def _is_edf(head: bytes) -> bool:
    """A column of numbers can start as EDF does, but it has line ends."""
    one_line = b"\n" not in head and b"\r" not in head
    return head.startswith(BDF_MAGIC) or (head.startswith(EDF_MAGIC) and one_line)


def _has_header(name: str) -> bool:
    try:
        find_header(name)
    except SourceError:
        return False
    return True


def _is_text(head: bytes) -> bool:
    """Whether there are no control codes, but for those of text and the zeros of UTF-16."""
    marked = head.startswith((b"\xff\xfe", b"\xfe\xff"))
    controls = set(head) & set(range(1, 32)) - set(b"\t\n\f\r\x1a")
    return marked or not (controls or b"\0\0" in head)
