"""QGIS's virtual point cloud: a list of files that it shows as one layer, written as STAC items.

A .vpz is a zip that holds one .vpc.
"""

from __future__ import annotations

import json
import math
import os
import re
import unicodedata
import zlib
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote, urlsplit

import numpy as np

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.io.fields import CONFIDENCE, HEIGHT, find_field
from sat_pointcloud.io.formats import open_scan, write_scan
from sat_pointcloud.io.las.scan import LasScan
from sat_pointcloud.io.safety import damaged, reading, replacing
from sat_pointcloud.io.scan import Scan
from sat_pointcloud.io.text import MAX_TEXT_BYTES, read_text

if TYPE_CHECKING:
    from pyproj import CRS

_REMOTE = re.compile(r"[a-z][a-z0-9+.-]+://|/vsi[a-z0-9_]+/", re.IGNORECASE)
_EXTENSIONS = [
    "https://stac-extensions.github.io/pointcloud/v1.0.0/schema.json",
    "https://stac-extensions.github.io/projection/v1.1.0/schema.json",
]
# QGIS offers to colour by the dimensions that are listed. These are in every COPC file.
_DIMENSIONS = [
    ("X", 8, "floating"),
    ("Y", 8, "floating"),
    ("Z", 8, "floating"),
    ("Intensity", 2, "unsigned"),
    ("ReturnNumber", 1, "unsigned"),
    ("NumberOfReturns", 1, "unsigned"),
    ("Classification", 1, "unsigned"),
    ("UserData", 1, "unsigned"),
    ("PointSourceId", 2, "unsigned"),
    ("GpsTime", 8, "floating"),
]
_OPTIONAL = [
    *((name, 2, "unsigned") for name in ("Red", "Green", "Blue")),
    *((name, 4, "floating") for name in (CONFIDENCE, HEIGHT)),
]

_OVERVIEW = ".overview.copc.laz"  # hidden, so that it is never taken for a scan of the survey
_OVERVIEW_POINTS = 2_000_000  # about one for each pixel of a screen
_SAMPLE = np.dtype([("xyz", "<f8", 3), ("classification", "u1")])
_SAMPLE_HEADER = """ply
format binary_little_endian 1.0
element vertex {}
property double x
property double y
property double z
property uchar classification
end_header
"""


def is_vpc(path: Path) -> bool:
    return path.suffix.lower() in (".vpc", ".vpz") and not path.is_dir()


def read_vpc(path: Path) -> list[Path]:
    """The files that it lists, each once. What it says about them may be stale, and is not read."""
    cure = "make it again with QGIS's 'Build virtual point cloud'"
    try:
        text = _unzipped(path) if _is_zipped(path) else read_text(path)
        links = [_link(item["assets"]) for item in json.loads(text)["features"]]
    except SatpcError:  # a ValueError too, but it knows the cause
        raise
    except json.JSONDecodeError as error:
        raise SatpcError(f"In {path}, line {error.lineno} is not valid JSON: {cure}.") from None
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError):
        raise SatpcError(f"{path} is not a virtual point cloud: {cure}.") from None
    if not links:
        raise SatpcError(f"{path} lists no files: {cure}.")
    files = [_local_file(path, link) for link in links]
    try:
        return list({os.path.realpath(file): file for file in files}.values())
    except UnicodeError:
        raise SatpcError(f"{path} lists a name that this locale cannot spell: use a UTF-8 locale.") from None


def write_vpc(target: Path, files: Sequence[Path]) -> None:
    """List COPC files that lie in the folder named like `target`. The two may then be moved together."""
    scans, overview = [open_scan(file, units="m") for file in files], target.with_suffix("") / _OVERVIEW
    _write_overview(overview, scans)
    items = [_item(scan, target.parent, overview) for scan in scans]
    text = json.dumps({"type": "FeatureCollection", "features": items}, indent=1) + "\n"
    with replacing(target) as draft:
        if _is_zipped(target):
            from zipfile import ZIP_DEFLATED, ZipFile

            with ZipFile(draft, "w", ZIP_DEFLATED) as archive:
                archive.writestr(f"{target.stem}.vpc", text)
        else:
            draft.write_text(text)


def _is_zipped(path: Path) -> bool:
    return path.suffix.lower() == ".vpz"


def _unzipped(path: Path) -> bytes:
    from zipfile import BadZipFile, ZipFile

    try:
        with reading(path) as file, ZipFile(file) as archive:
            lists = [each for each in archive.infolist() if each.filename.lower().endswith(".vpc")]
            lists = [each for each in lists if not each.filename.startswith("__MACOSX/")]
            if len(lists) != 1:
                raise SatpcError(f"{path} holds {len(lists)} .vpc files: zip just one.")
            if lists[0].file_size > MAX_TEXT_BYTES:
                raise SatpcError(f"{path} holds over {MAX_TEXT_BYTES // 10**6} MB of text: list fewer files.")
            return archive.read(lists[0])
    except (BadZipFile, EOFError, RuntimeError, zlib.error) as error:  # the third is for a password
        raise damaged(path, "it cannot be unzipped") from error


def _link(assets: dict[str, Any]) -> str:
    """The points themselves, and not an overview or a thumbnail."""
    data = [asset for name, asset in assets.items() if name == "data" or "data" in asset.get("roles", ())]
    link = (data or list(assets.values()))[0]["href"]
    if not link.strip() or "\0" in link:
        raise ValueError(link)
    urlsplit(link)  # raises the same for an address that is malformed
    return link


def _local_file(vpc: Path, link: str) -> Path:
    if link.lower().startswith("file:"):
        return _file_at(vpc, link)
    if _REMOTE.match(link):
        raise SatpcError(f"{vpc} lists {link}, which is not a local file: download it, and list the copy.")
    # QGIS writes names as they are, on Windows with backslashes. Other STAC writers escape them as in a URL.
    home = Path(os.path.realpath(vpc.parent))
    spellings = [link, link.replace("\\", "/"), unquote(link)]
    # A copy to or from a Mac may part a letter from its accent, or join the two.
    spellings += [unicodedata.normalize(form, each) for form in ("NFC", "NFD") for each in spellings]
    files = [Path(os.path.normpath(home / spelling)) for spelling in spellings]
    return next(filter(os.path.exists, files), files[0])


def _file_at(vpc: Path, url: str) -> Path:
    from urllib.request import url2pathname

    _, host, path, *_ = urlsplit(url)
    if re.fullmatch("[a-zA-Z]:", host):  # a drive, with one slash too few
        host, path = "", f"/{host}{path}"
    if host.lower() in ("", "localhost"):
        return Path(url2pathname(path))
    if os.name != "nt":
        raise SatpcError(f"{vpc} lists {url}, which is not a local file: mount the share, and list it there.")
    return Path(f"//{unquote(host + path)}")


def _write_overview(target: Path, scans: Sequence[Scan]) -> None:
    """Every so-many-th point and its class. From afar QGIS draws these, or else only the files' outlines."""
    step = math.ceil(sum(scan.count for scan in scans) / _OVERVIEW_POINTS)
    parts = []
    for scan in scans:
        for block in scan.records():
            records = block[::step].copy()
            part = np.empty(len(records), _SAMPLE)
            part["xyz"], part["classification"] = scan.coordinates(records), scan.labels(records)
            parts.append(part)
    sample = np.concatenate(parts)
    with TemporaryDirectory() as scratch:  # as PLY, which has no scale or point format for files to differ in
        path = Path(scratch, "overview.ply")
        path.write_bytes(_SAMPLE_HEADER.format(len(sample)).encode() + sample.tobytes())
        write_scan(open_scan(path, units="m"), target, sample["classification"])


def _item(scan: Scan, home: Path, overview: Path) -> dict[str, Any]:
    assert isinstance(scan, LasScan)
    highs, lows = scan.layout.header["bounds"].T.tolist()
    box, crs, name = [*lows, *highs], scan.crs, scan.path.relative_to(home).as_posix()
    on_globe = _in_degrees(box, crs)
    dimensions = _DIMENSIONS + [each for each in _OPTIONAL if find_field(scan.fields, each[0])]
    written = datetime.fromtimestamp(scan.path.stat().st_mtime, UTC)
    return {
        "type": "Feature",
        "stac_version": "1.0.0",
        "stac_extensions": _EXTENSIONS,
        "id": name,
        "geometry": _outline(on_globe),
        "bbox": on_globe,
        "properties": {
            "datetime": f"{written:%Y-%m-%dT%H:%M:%SZ}",
            "pc:count": scan.count,
            "pc:type": "lidar",
            "pc:encoding": "copc",
            "pc:schemas": [{"name": each, "size": size, "type": kind} for each, size, kind in dimensions],
            "proj:bbox": box,
            "proj:geometry": _outline(box),
            "proj:wkt2": crs.to_wkt() if crs else "",
        },
        "links": [],
        "assets": {  # QGIS needs the dots
            "data": {"href": f"./{name}", "roles": ["data"]},
            "overview": {"href": f"./{overview.relative_to(home).as_posix()}", "roles": ["overview"]},
        },
    }


def _in_degrees(box: list[float], crs: CRS | None) -> list[float]:
    """A scan with no place on the globe keeps its own numbers, since QGIS skips an item with no outline."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    if crs is None:
        return box
    try:
        to_degrees = Transformer.from_crs(crs.to_2d(), "OGC:CRS84", always_xy=True)
        west, south, east, north = to_degrees.transform_bounds(box[0], box[1], box[3], box[4], errcheck=True)
    except ProjError:
        return box
    return [west, south, box[2], east, north, box[5]]


def _outline(box: list[float]) -> dict[str, Any]:
    west, south, _, east, north, _ = box
    ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    return {"type": "Polygon", "coordinates": [ring]}
