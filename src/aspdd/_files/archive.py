"""Named arrays in a NumPy .npz file, whose ZIP comment is a checksum of all that precedes it."""

import hashlib
import os
import zipfile
from collections.abc import Mapping
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from .._base import BLOCK_ENTRIES, blocks
from .durable import replacing

_PLACEHOLDER = hashlib.sha256().hexdigest().encode()  # for a digest, whose length it has


def _digest(file: BinaryIO) -> bytes:
    """Of all but the last bytes. The file is left at the start of those."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    digest = hashlib.sha256()
    for block in blocks(size - len(_PLACEHOLDER), BLOCK_ENTRIES):
        digest.update(file.read(block.stop - block.start))
    return digest.hexdigest().encode()


def write_archive(path: str, arrays: Mapping[str, ArrayLike]) -> None:
    with replacing(path) as file:
        with zipfile.ZipFile(file, "w") as archive:
            archive.comment = _PLACEHOLDER
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
        file.write(_digest(file))


def is_intact(file: BinaryIO) -> bool:
    return _digest(file) == file.read()


def read_archive(file: BinaryIO, only: str | None = None) -> dict[str, np.ndarray]:
    """Raises ValueError for whatever is not such a file."""
    try:
        with zipfile.ZipFile(file) as archive:
            arrays = {}
            for name in archive.namelist() if only is None else [f"{only}.npy"]:
                with archive.open(name) as member:
                    arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member)
            return arrays
    except Exception as problem:  # damage raises a dozen types, from two libraries
        raise ValueError(f"{type(problem).__name__}: {problem}") from problem
