"""A file's points on disk, decoded once and sorted into small blocks, so that any box is quick to read."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from sat_pointcloud import io
from sat_pointcloud.core.box import Box
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.kernels.threads import parallel_map, read_ahead
from sat_pointcloud.lidar.seeds import masks

SAMPLE_STEP = 128  # one point in so many stands for the rest when tiles are planned
RECORD_BYTES = 37  # for LAS without colour

_BLOCK_POINTS = 4096
_STRIP_POINTS = 16 * _BLOCK_POINTS
CHUNK_POINTS = 16 * _STRIP_POINTS


@dataclass(frozen=True, eq=False)
class Spill:
    """A record holds the arrays of a `Cloud` by name, and the point's `row` in its file."""

    path: Path
    record: np.dtype

    @classmethod
    def write(cls, scan: io.Scan, path: Path) -> Spill:
        return cls.of(scan.chunks(CHUNK_POINTS), path)

    @classmethod
    def of(cls, chunks: Iterable[Cloud], path: Path) -> Spill:
        sizes, bounds, sample, start = [[0]], [np.empty((0, 4))], [np.empty((0, 2))], 0
        with replacing_scratch(path) as draft, draft.open("xb") as file:
            for chunk in read_ahead(chunks):
                arrays = chunk.arrays() | {"row": np.arange(start, start + len(chunk), dtype=np.uint32)}
                record = np.dtype(
                    [(name, a.dtype.newbyteorder("="), a.shape[1:]) for name, a in arrays.items()]
                )
                for strip in parallel_map(partial(_strip, arrays, record), _strips(chunk)):
                    file.write(strip.view(np.uint8).data)
                    starts, (x, y, _) = np.arange(0, len(strip), _BLOCK_POINTS), strip["xyz"].T
                    lows = [np.minimum.reduceat(axis, starts) for axis in (x, y)]
                    highs = [np.nextafter(np.maximum.reduceat(axis, starts), np.inf) for axis in (x, y)]
                    sizes.append((np.diff(starts, append=len(strip)) * record.itemsize).tolist())
                    bounds.append(np.column_stack([*lows, *highs]))
                    sample.append(strip["xyz"][::SAMPLE_STEP, :2].copy())
                start += len(chunk)
        spill = cls(path, record)
        with io.replacing(spill._index) as draft:
            offsets = np.cumsum(np.concatenate(sizes))
            np.savez(draft, offsets=offsets, bounds=np.concatenate(bounds), sample=np.concatenate(sample))
        return spill

    def sample(self) -> np.ndarray:
        """(n, 2) positions of one point in SAMPLE_STEP."""
        with np.load(self._index) as index:
            return index["sample"]

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """The west, south, east and north edges of each block, and its number of points."""
        with np.load(self._index) as index:
            return index["bounds"], np.diff(index["offsets"]) // self.record.itemsize

    def blocks(self, box: Box) -> Iterator[np.ndarray]:
        """The records in a box, a few thousand at a time."""
        with np.load(self._index) as index:
            offsets, bounds = index["offsets"], index["bounds"]
        with self.path.open("rb") as file:
            whole = box.holds(bounds[:, :2]) & box.holds(bounds[:, 2:])
            for number in np.flatnonzero(box.meets(bounds)):
                file.seek(offsets[number])
                block = np.frombuffer(file.read(offsets[number + 1] - offsets[number]), self.record)
                yield block if whole[number] else block.compress(box.holds(block["xyz"]))

    def remove(self) -> None:
        self.path.unlink()
        self._index.unlink()

    @property
    def _index(self) -> Path:
        return self.path.with_suffix(".npz")


def joined(blocks: Sequence[np.ndarray], record: np.dtype) -> np.ndarray:
    """As bytes, since numpy would copy field by field."""
    return np.concatenate([np.empty(0, np.uint8), *(block.view(np.uint8) for block in blocks)]).view(record)


@contextmanager
def replacing_scratch(path: Path) -> Iterator[Path]:
    """No scratch file outlives its run, so unlike `io.replacing` this does not wait for the disk."""
    draft = path.with_suffix(f".{os.urandom(6).hex()}")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise SatpcError(
            f"Cannot write {path} ({error.strerror}): free some space or write to another disk."
        ) from error
    finally:
        draft.unlink(missing_ok=True)


def _strips(chunk: Cloud) -> list[np.ndarray]:
    """Blocks are compact and of equal size, whatever the density: strips by x, each cut by y."""
    rows = np.flatnonzero(masks.finite(chunk))
    rows = rows[np.argsort(chunk.xyz[:, 0][rows])]
    return [rows[start : start + _STRIP_POINTS] for start in range(0, len(rows), _STRIP_POINTS)]


def _strip(arrays: dict[str, np.ndarray], record: np.dtype, rows: np.ndarray) -> np.ndarray:
    rows, strip = rows[np.argsort(arrays["xyz"][:, 1][rows])], np.empty(len(rows), record)
    for name, array in arrays.items():
        strip[name] = array.take(rows, axis=0)
    return strip
