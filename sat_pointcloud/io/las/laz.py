"""Compressed points.

lazrs is handed chunks in memory. Given a file, it turns a full disk or Ctrl-C into an error of its own,
and it trusts the sizes that a damaged file claims. Only early LASzip, which has no chunks, is streamed.
"""

from __future__ import annotations

import io
import struct
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate
from operator import itemgetter
from pathlib import Path
from typing import BinaryIO, TypeVar

import lazrs
import numpy as np

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.io.las.layout import LASZIP, Layout
from sat_pointcloud.io.las.points import STANDARD_SIZES
from sat_pointcloud.io.safety import damaged

MAX_CHUNK_POINTS = 50_000_000
_LARGEST_CHUNK_TO_WRITE = 1_000_000  # points; COPC's chunks of varying size count as larger
_BATCH_POINTS = 500_000  # compressed at once, so that chunks of uneven size keep all cores busy
_OFFSET = struct.Struct("<q")
POINTER_BYTES = _OFFSET.size  # before the first chunk: where the table is
_TABLE_HEAD = struct.Struct("<4xI")  # how many chunks there are
_UNCHUNKED, _CHUNKED, _LAYERED = b"\1\0", b"\2\0", b"\3\0"  # how the LASzip record opens
_CHUNK_SIZE = slice(12, 16)  # in that record
_MOST_POINTS_A_BYTE = 100  # real scans take several bytes a point
_INDEX_POINTER = slice(24, 32)  # in the LASzip record: where LAStools appended a spatial index, or -1
_ITEMS_START = 34
_LAYERS = {6: 9, 7: 10, 8: 11, 9: 10, 10: 12}  # in a chunk, by point format; each extra byte adds one
_UNDECODABLE = "its compressed points cannot be decoded"

Chunk = tuple[int, int]  # points, bytes
T = TypeVar("T")


@dataclass(frozen=True)
class ChunkTable:
    settings: bytes  # the LASzip record
    chunks: list[Chunk]
    start: int  # in the file, where the compressed points end

    @property
    def is_unchunked(self) -> bool:
        """LASzip before 2.0 wrote all the points as one stream, with no table."""
        return self.settings.startswith(_UNCHUNKED)

    @property
    def index_start(self) -> int:
        return _OFFSET.unpack(self.settings[_INDEX_POINTER])[0]


def read_chunk_table(path: Path, file: BinaryIO, file_size: int, layout: Layout) -> ChunkTable:
    settings = _checked_settings(path, layout)
    if settings.startswith(_UNCHUNKED):
        return _one_stream(path, settings, file_size, layout)
    first_chunk = layout.points_start + POINTER_BYTES
    file.seek(layout.points_start)
    start = int.from_bytes(file.read(POINTER_BYTES), "little", signed=True)
    if start == -1:  # a writer that could not seek put the offset at the very end
        file.seek(file_size - POINTER_BYTES)
        (start,) = _OFFSET.unpack(file.read(POINTER_BYTES))
    if not first_chunk <= start <= file_size - _TABLE_HEAD.size:
        raise damaged(path, "the table that ends its compressed points is missing")
    file.seek(start)
    head = file.read(_TABLE_HEAD.size)
    (chunk_count,) = _TABLE_HEAD.unpack(head)
    if chunk_count > (start - first_chunk) // layout.record_size + 1:  # a chunk opens with one whole record
        raise damaged(path, f"it claims {chunk_count:,} compressed chunks")
    coded = file.read(16 * chunk_count + 64)
    _check_openings(path, coded, [0])
    with _decoding(path):
        vlr = lazrs.LazVlr(settings)
        chunks = lazrs.read_chunk_table_only(io.BytesIO(head + coded), vlr)
    if not vlr.uses_variable_size_chunks():
        full = vlr.chunk_size()
        chunks = [(min(full, layout.count - full * index), size) for index, (_, size) in enumerate(chunks)]
    if sum(size for _, size in chunks) > start - first_chunk:
        raise damaged(path, "its compressed chunks overrun their table")
    if sum(points for points, _ in chunks) != layout.count or any(points < 0 for points, _ in chunks):
        raise damaged(path, f"its header claims {layout.count:,} points, which its chunks do not add up to")
    if any(points > MAX_CHUNK_POINTS for points, _ in chunks):
        raise SatpcError(f"{path} packs over {MAX_CHUNK_POINTS:,} points in one chunk: compress it again.")
    return ChunkTable(settings, chunks, start)


def _one_stream(path: Path, settings: bytes, file_size: int, layout: Layout) -> ChunkTable:
    end = layout.evlrs[0].span.start if layout.evlrs else file_size
    size = end - layout.points_start
    if layout.count > size * _MOST_POINTS_A_BYTE:
        raise damaged(path, f"it is too small for the {layout.count:,} points that its header claims")
    # The chunk size means nothing here, but lazrs panics if it is 0.
    return ChunkTable(_with_chunk_size(settings, layout.count), [(layout.count, size)], end)


def _checked_settings(path: Path, layout: Layout) -> bytes:
    settings = next(iter(layout.find(LASZIP)), b"")
    if len(settings) < _ITEMS_START:
        raise damaged(path, "its points are compressed, but its LASzip record is missing")
    compressors = (_CHUNKED, _LAYERED) if layout.point_format in _LAYERS else (_UNCHUNKED, _CHUNKED, _LAYERED)
    if settings[:2] not in compressors or _items(settings) != _items(_new_settings(layout)):
        raise damaged(path, "its LASzip record does not describe its point format")
    return settings


def decompress(
    path: Path, file: BinaryIO, layout: Layout, table: ChunkTable, points: int
) -> Iterator[np.ndarray]:
    """Records in blocks of whole chunks, each as near to `points` long as chunks allow."""
    if table.is_unchunked:
        yield from _decompress_stream(path, file, layout, table.settings, points)
        return
    file.seek(layout.points_start + POINTER_BYTES)
    for group in _groups(table.chunks, itemgetter(0), points):
        stored = [(count, file.read(size)) for count, size in group]
        chunks = [(count, len(data)) for count, data in stored if count]
        for count, data in stored:
            if count:
                _check_chunk(path, layout, data, count)
        records = np.empty((sum(count for count, _ in chunks), layout.record_size), np.uint8)
        with _decoding(path):
            data = b"".join(data for count, data in stored if count)
            lazrs.decompress_points_with_chunk_table(data, table.settings, records.reshape(-1), chunks)
        yield records


def _decompress_stream(
    path: Path, file: BinaryIO, layout: Layout, settings: bytes, points: int
) -> Iterator[np.ndarray]:
    file.seek(layout.points_start)
    _check_openings(path, file.read(layout.record_size + 4), [layout.record_size])
    file.seek(layout.points_start)
    with _decoding(path):
        stream = lazrs.LasZipDecompressor(file, settings)
    for start in range(0, layout.count, points):
        records = np.empty((min(points, layout.count - start), layout.record_size), np.uint8)
        with _decoding(path):
            stream.decompress_many(records.reshape(-1))
        yield records


def _check_chunk(path: Path, layout: Layout, chunk: bytes, points: int) -> None:
    """lazrs allocates the size that each layer claims, and aborts the process if it cannot."""
    if layout.point_format not in _LAYERS:
        _check_openings(path, chunk, [layout.record_size])
        return
    layers = _LAYERS[layout.point_format] + layout.record_size - STANDARD_SIZES[layout.point_format]
    head = struct.Struct(f"<{layout.record_size}xI{layers}I")  # the first record, the count, and the sizes
    if len(chunk) < head.size:
        raise damaged(path, _UNDECODABLE)
    count, *sizes = head.unpack_from(chunk)
    *starts, end = accumulate(sizes, initial=head.size)
    if end > len(chunk):
        raise damaged(path, _UNDECODABLE)
    if count != points:
        raise damaged(path, f"its header claims {layout.count:,} points, which its chunks do not add up to")
    _check_openings(path, chunk, starts)


def _check_openings(path: Path, data: bytes, starts: Iterable[int]) -> None:
    """An arithmetic code that opens with 32 ones lies outside its own range. No encoder writes one.

    lazrs panics on it, and Rust prints a panic before Python can catch it.
    """
    if any(data.startswith(b"\xff" * 4, start) for start in starts):
        raise damaged(path, _UNDECODABLE)


def _groups(chunks: Iterable[T], count: Callable[[T], int], points: int) -> Iterator[list[T]]:
    """Runs of chunks that hold at least `points` between them, but for the last."""
    group: list[T] = []
    total = 0
    for chunk in chunks:
        group.append(chunk)
        total += count(chunk)
        if total >= points:
            yield group
            group, total = [], 0
    if total:
        yield group


def settings_for(layout: Layout, old: bytes | None) -> bytes:
    """The LASzip record to write: the input's own, if it still applies."""
    fresh = _new_settings(layout)
    if not old or old.startswith(_UNCHUNKED) or _items(old) != _items(fresh):
        return fresh
    return old if lazrs.LazVlr(old).chunk_size() <= _LARGEST_CHUNK_TO_WRITE else fresh


def settings_for_any_chunks(layout: Layout) -> bytes:
    """A LASzip record whose table counts the points of each chunk."""
    return _with_chunk_size(_new_settings(layout), 0xFFFFFFFF)


def _with_chunk_size(settings: bytes, points: int) -> bytes:
    return settings[: _CHUNK_SIZE.start] + struct.pack("<I", points) + settings[_CHUNK_SIZE.stop :]


def with_index_moved(settings: bytes, moved: Callable[[int], int]) -> bytes:
    (start,) = _OFFSET.unpack(settings[_INDEX_POINTER])
    return settings[: _INDEX_POINTER.start] + _OFFSET.pack(moved(start)) + settings[_INDEX_POINTER.stop :]


def compress(file: BinaryIO, settings: bytes, blocks: Iterable[np.ndarray]) -> None:
    """In chunks of the one size that `settings` gives."""
    vlr = lazrs.LazVlr(settings)
    batches = _whole_chunks(blocks, vlr.chunk_size())
    _join(file, vlr, (lazrs.compress_points(vlr, records.reshape(-1), True) for records in batches))


def compress_chunks(file: BinaryIO, settings: bytes, chunks: Iterable[np.ndarray]) -> list[Chunk]:
    """Each array of records as one chunk."""
    vlr = lazrs.LazVlr(settings)

    def stream(batch: list[np.ndarray]) -> bytes:
        buffer = io.BytesIO()
        compressor = lazrs.ParLasZipCompressor(buffer, vlr)
        compressor.compress_chunks([records.reshape(-1) for records in batch])
        compressor.done()
        return buffer.getvalue()

    return _join(file, vlr, map(stream, _groups(chunks, len, _BATCH_POINTS)))


def _join(file: BinaryIO, vlr: lazrs.LazVlr, streams: Iterable[bytes]) -> list[Chunk]:
    """Write several streams as one. Each is the offset of its table, its chunks, and the table."""
    pointer = file.tell()
    file.write(bytes(POINTER_BYTES))
    chunks: list[Chunk] = []
    for stream in streams:
        (table_start,) = _OFFSET.unpack_from(stream)
        file.write(stream[POINTER_BYTES:table_start])
        chunks += lazrs.read_chunk_table_only(io.BytesIO(stream[table_start:]), vlr)
    table = io.BytesIO()
    lazrs.write_chunk_table(table, chunks, vlr)
    table_start = file.tell()
    file.write(table.getvalue())
    file.seek(pointer)
    file.write(_OFFSET.pack(table_start))
    file.seek(0, io.SEEK_END)
    return chunks


def is_lossless(settings: bytes, records: np.ndarray) -> bool:
    stream, decoded = io.BytesIO(), np.empty_like(records)
    compress(stream, settings, [records])
    stream.seek(0)
    try:
        lazrs.LasZipDecompressor(stream, settings).decompress_many(decoded.reshape(-1))
    except lazrs.LazrsError:
        return False
    return np.array_equal(decoded, records)


def _whole_chunks(blocks: Iterable[np.ndarray], chunk_points: int) -> Iterator[np.ndarray]:
    """The same records in multiples of `chunk_points`, since only a file's last chunk may be shorter."""
    rest: list[np.ndarray] = []
    for block in blocks:
        records = np.concatenate([*rest, block]) if rest else block
        whole = len(records) - len(records) % chunk_points
        if whole:
            yield records[:whole]
        rest = [records[whole:]] if whole < len(records) else []
    yield from rest


def _new_settings(layout: Layout) -> bytes:
    extra_bytes = layout.record_size - STANDARD_SIZES[layout.point_format]
    settings = bytes(lazrs.LazVlr.new_for_compression(layout.point_format, extra_bytes).record_data())
    # lazrs 0.8 labels the wave packets of formats 4 and 5 as version 2. There is only version 1, which is
    # what it writes, and LASzip refuses any other.
    return settings.replace(struct.pack("<3H", 9, 29, 2), struct.pack("<3H", 9, 29, 1))


def _items(settings: bytes) -> list[bytes]:
    """The type and size of each part of a record, leaving out the version of its coder."""
    count = int.from_bytes(settings[_ITEMS_START - 2 : _ITEMS_START], "little")
    return [settings[at : at + 4] for at in range(_ITEMS_START, _ITEMS_START + 6 * count, 6)]


@contextmanager
def _decoding(path: Path) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A Rust panic is no Exception, and its class cannot be imported.
        if isinstance(error, lazrs.LazrsError) or type(error).__name__ == "PanicException":
            raise damaged(path, _UNDECODABLE) from error
        raise
