"""Text as editors and spreadsheets save it."""

import codecs
from pathlib import Path

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.io.safety import reading

MAX_TEXT_BYTES = 500_000_000


def encoding_of(start: bytes) -> str:
    """UTF-16 or UTF-32 if the first bytes show it, or else UTF-8.

    A legacy code page passes for UTF-8, because numbers and keywords are ASCII in all of them.
    """
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        first = start[: len(" ".encode(encoding))].decode(encoding, "replace")
        if first == "\ufeff" or (first.isascii() and first.strip("\0")):
            return encoding
    return "utf-8"


def read_text(path: Path) -> str:
    with reading(path) as file:
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise SatpcError(f"{path} is over {MAX_TEXT_BYTES // 10**6} MB of text: save the seeds as LAS.")
        data = file.read()
    if not data:
        raise SatpcError(f"{path} is empty: copy or export it again.")
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.removeprefix(codecs.BOM_UTF8).decode(
            "cp1252" if encoding == "utf-8" else encoding, "replace"
        )
    return text.lstrip("\ufeff").rstrip("\x1a\0")
