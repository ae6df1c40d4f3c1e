"""WFDB annotation files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

_END_OF_ANNOTATIONS = b"\0\0"


def write_annotations(
    path: Path, fs: float, samples: Sequence[int], labels: list[str], notes: list[str] | None = None
) -> None:
    """Write a WFDB annotation file."""
    import wfdb

    if not samples:  # which wfdb refuses to write
        path.write_bytes(_END_OF_ANNOTATIONS)
        return
    name, extension, folder = path.stem, path.suffix[1:], str(path.parent)
    wfdb.wrann(name, extension, np.array(samples), labels, aux_note=notes, fs=fs, write_dir=folder)
