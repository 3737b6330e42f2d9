"""A copy of a file's records as they were decoded. Reading it is many times quicker than decoding again."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

_SPARE_ROOM = 5  # times the copy's size must be free, so that it never costs a run its spill or its output


def copied(blocks: Iterable[np.ndarray], path: Path, size: int) -> Iterator[np.ndarray]:
    """The same blocks. Once the last has passed, `path` holds their `size` bytes, if its disk allowed."""
    draft = path.with_suffix(f".{os.urandom(6).hex()}")
    file: BinaryIO | None = None
    try:
        with suppress(OSError):
            if shutil.disk_usage(path.parent).free > _SPARE_ROOM * size:
                file = draft.open("xb", buffering=0)
        written = 0
        for block in blocks:
            with suppress(OSError):
                written += file.write(block.data) if file else 0
            yield block
        if file and written == size:
            with suppress(OSError):
                file.close()
                draft.replace(path)
    finally:
        with suppress(OSError):
            if file:
                file.close()
            draft.unlink()
