"""Seeding a run, and saving its weights."""

import io
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import torch
from numpy.typing import ArrayLike


def seeded(seed: int) -> np.random.Generator:
    """Make torch repeatable, and return a generator for everything else."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    return np.random.default_rng(seed)


def save_weights(path: Path, arrays: Mapping[str, ArrayLike], probe: ArrayLike) -> None:
    """Write an `.npz` in half precision, with the result of the network's own `training.probes`.

    It has no dates, so equal weights give an equal file.
    """
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in {**arrays, "probe": probe}.items():
            content = io.BytesIO()
            np.save(content, np.asarray(array, dtype=np.float16))
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), content.getvalue())
