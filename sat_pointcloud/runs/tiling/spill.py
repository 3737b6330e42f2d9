"""A file's points on disk, decoded once and sorted into small blocks, so that any box is quick to read."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sat_pointcloud import io
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.lidar.seeds import masks
from sat_pointcloud.runs.tiling.box import Box

SAMPLE_STEP = 128  # one point in so many stands for the rest when tiles are planned
RECORD_BYTES = 37  # for LAS without colour

_BLOCK_POINTS = 4096
_STRIP_POINTS = 16 * _BLOCK_POINTS
_CHUNK_POINTS = 16 * _STRIP_POINTS


@dataclass(frozen=True, eq=False)
class Spill:
    """A record holds the arrays of a `Cloud` by name, and the point's `row` in its file."""

    path: Path
    record: np.dtype

    @classmethod
    def write(cls, scan: io.Scan, path: Path) -> Spill:
        sizes, bounds, sample, start = [0], [], [np.empty((0, 2))], 0
        with io.replacing(path) as draft, draft.open("xb") as file:
            for chunk in scan.chunks(_CHUNK_POINTS):
                arrays = chunk.arrays() | {"row": np.arange(start, start + len(chunk), dtype=np.uint32)}
                record = np.dtype(
                    [(name, a.dtype.newbyteorder("="), a.shape[1:]) for name, a in arrays.items()]
                )
                for rows in _blocks(chunk):
                    block = np.empty(len(rows), record)
                    for name, array in arrays.items():
                        block[name] = array.take(rows, axis=0)
                    file.write(block.view(np.uint8).data)
                    box = Box.around(block["xyz"])
                    sizes.append(block.nbytes)
                    bounds.append([*box.low, *box.high])
                    sample.append(block["xyz"][::SAMPLE_STEP, :2].copy())
                start += len(chunk)
        spill = cls(path, record)
        with io.replacing(spill._index) as draft:
            np.savez(
                draft,
                offsets=np.cumsum(sizes),
                bounds=np.reshape(bounds, (-1, 4)),
                sample=np.concatenate(sample),
            )
        return spill

    def sample(self) -> np.ndarray:
        """(n, 2) positions of one point in SAMPLE_STEP."""
        with np.load(self._index) as index:
            return index["sample"]

    def blocks(self, box: Box) -> Iterator[np.ndarray]:
        """The records in a box, a few thousand at a time."""
        with np.load(self._index) as index:
            offsets, bounds = index["offsets"], index["bounds"]
        with self.path.open("rb") as file:
            for number in np.flatnonzero(box.meets(bounds)):
                file.seek(offsets[number])
                block = np.frombuffer(file.read(offsets[number + 1] - offsets[number]), self.record)
                yield block.compress(box.holds(block["xyz"]))

    def remove(self) -> None:
        self.path.unlink()
        self._index.unlink()

    @property
    def _index(self) -> Path:
        return self.path.with_suffix(".npz")


def joined(blocks: Sequence[np.ndarray], record: np.dtype) -> np.ndarray:
    """As bytes, since numpy would copy field by field."""
    return np.concatenate([np.empty(0, np.uint8), *(block.view(np.uint8) for block in blocks)]).view(record)


def _blocks(chunk: Cloud) -> Iterator[np.ndarray]:
    """Rows in compact groups of equal size, whatever the density: strips by x, each cut by y."""
    rows = np.flatnonzero(masks.finite(chunk))
    for strip in _runs(rows, chunk.xyz[:, 0], _STRIP_POINTS):
        yield from _runs(strip, chunk.xyz[:, 1], _BLOCK_POINTS)


def _runs(rows: np.ndarray, position: np.ndarray, length: int) -> Iterator[np.ndarray]:
    rows = rows[np.argsort(position[rows])]
    return (rows[start : start + length] for start in range(0, len(rows), length))
