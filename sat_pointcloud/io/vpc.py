"""QGIS's virtual point cloud: a list of files that it shows as one layer, written as STAC items."""

from __future__ import annotations

import json
import os
import re
import unicodedata
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote, urlsplit

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.io.safety import replacing
from sat_pointcloud.io.text import read_text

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
_COLOURS = [(name, 2, "unsigned") for name in ("Red", "Green", "Blue")]


def is_vpc(path: Path) -> bool:
    return path.suffix.lower() == ".vpc" and not path.is_dir()


def read_vpc(path: Path) -> list[Path]:
    """The files that it lists, each once. What it says about them may be stale, and is not read."""
    cure = "make it again with QGIS's 'Build virtual point cloud'"
    try:
        links = [_link(item["assets"]) for item in json.loads(read_text(path))["features"]]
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
    """List COPC files that lie below the folder of `target`, which may then be moved as a whole."""
    items = [_item(file, file.relative_to(target.parent).as_posix()) for file in files]
    with replacing(target) as draft:
        draft.write_text(json.dumps({"type": "FeatureCollection", "features": items}, indent=1) + "\n")


def _link(assets: dict[str, Any]) -> str:
    """The points themselves, and not an overview or a thumbnail."""
    data = [asset for name, asset in assets.items() if name == "data" or "data" in asset.get("roles", ())]
    link = (data or list(assets.values()))[0]["href"]
    if not link.strip() or "\0" in link:
        raise ValueError(link)
    return link


def _local_file(vpc: Path, link: str) -> Path:
    if link.lower().startswith("file:"):
        from urllib.request import url2pathname

        return Path(url2pathname(urlsplit(link).path))
    if _REMOTE.match(link):
        raise SatpcError(f"{vpc} lists {link}, which is not a local file: download it, and list the copy.")
    # QGIS writes names as they are, on Windows with backslashes. Other STAC writers escape them as in a URL.
    home = Path(os.path.realpath(vpc.parent))
    spellings = [link, link.replace("\\", "/"), unquote(link)]
    # A copy to or from a Mac may part a letter from its accent, or join the two.
    spellings += [unicodedata.normalize(form, each) for form in ("NFC", "NFD") for each in spellings]
    files = [Path(os.path.normpath(home / spelling)) for spelling in spellings]
    return next(filter(os.path.exists, files), files[0])


def _item(file: Path, name: str) -> dict[str, Any]:
    import laspy

    from sat_pointcloud.io.formats import open_scan

    crs = open_scan(file, units="m").crs
    with file.open("rb") as stream:
        header = laspy.LasHeader.read_from(stream)
    box = [*header.mins.tolist(), *header.maxs.tolist()]
    on_globe = _in_degrees(box, crs)
    dimensions = _DIMENSIONS + _COLOURS * ("red" in header.point_format.dimension_names)
    dimensions += [("Confidence", 4, "floating")] * ("Confidence" in header.point_format.dimension_names)
    written = datetime.fromtimestamp(file.stat().st_mtime, UTC)
    return {
        "type": "Feature",
        "stac_version": "1.0.0",
        "stac_extensions": _EXTENSIONS,
        "id": name,
        "geometry": _outline(on_globe),
        "bbox": on_globe,
        "properties": {
            "datetime": f"{header.creation_date or written.date()}T00:00:00Z",
            "pc:count": header.point_count,
            "pc:type": "lidar",
            "pc:encoding": "copc",
            "pc:schemas": [{"name": each, "size": size, "type": kind} for each, size, kind in dimensions],
            "proj:bbox": box,
            "proj:geometry": _outline(box),
            "proj:wkt2": crs.to_wkt() if crs else "",
        },
        "links": [],
        "assets": {"data": {"href": f"./{name}", "roles": ["data"]}},  # QGIS needs the dot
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
