"""The page of `satpc check`: one HTML file, with its script, its style and its pictures inside."""

import base64
import hashlib
import json
import struct
import zlib
from collections.abc import Mapping
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from sat_pointcloud.core.errors import SatpcError

_HERE = Path(__file__).parent


def check_page_name(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise SatpcError(f"Cannot write {path}: the page is for a browser, so end its name in .html.")


def write_page(path: Path, data: Mapping[str, Any]) -> None:
    """The user's names reach the page only as JSON, and the script sets them only as text."""
    page, style, script = (
        (_HERE / f"page.{suffix}").read_text(encoding="utf-8") for suffix in ("html", "css", "js")
    )
    text = Template(page).substitute(
        style=style,
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    )
    path.write_bytes(text.encode())


def png_address(indices: np.ndarray, palette: np.ndarray) -> str:
    """A `data:` address for an image of rows from the south. Of its (n, 3) colours, the first is clear."""

    def chunk(kind: bytes, body: bytes) -> bytes:
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))

    lines = np.pad(indices[::-1].astype(np.uint8), ((0, 0), (1, 0)))  # each starts with its filter, none
    chunks = [
        chunk(b"IHDR", struct.pack(">IIBBBBB", *indices.shape[::-1], 8, 3, 0, 0, 0)),
        chunk(b"PLTE", palette.astype(np.uint8).tobytes()),
        chunk(b"tRNS", b"\0"),
        chunk(b"IDAT", zlib.compress(lines.tobytes())),
        chunk(b"IEND", b""),
    ]
    return "data:image/png;base64," + base64.b64encode(b"\x89PNG\r\n\x1a\n" + b"".join(chunks)).decode()
