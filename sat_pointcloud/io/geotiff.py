"""Writing Cloud Optimized GeoTIFF, a window at a time."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Self

import numpy as np

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.extras import install_command
from sat_pointcloud.core.plane import Plane
from sat_pointcloud.core.units import FOOT, METRE, US_FOOT

NO_DATA = -999999.0  # as the USGS Lidar Base Specification asks

_CACHE_BYTES = 64_000_000  # GDAL would otherwise keep a share of the machine's memory
_UNIT_NAMES = {METRE: "metre", FOOT: "foot", US_FOOT: "US survey foot"}


def check_targets(targets: Iterable[Path]) -> None:
    for target in targets:
        if target.suffix.lower() not in (".tif", ".tiff"):
            raise SatpcError(f"Cannot write {target}: a raster is a GeoTIFF, so end its name in .tif.")
        try:
            str(target.absolute().parent).encode()
        except UnicodeError:
            raise SatpcError(f"GDAL cannot spell the folder of {target}: choose another.") from None
    if not find_spec("rasterio"):
        raise SatpcError(f"Writing GeoTIFF needs an extra: {install_command('raster')}")


class Draft:
    """A plain tiled file at `path`, since the final layout can only be copied from a whole raster."""

    def __init__(
        self,
        path: Path,
        name: str,
        shape: tuple[int, int],
        north_west: tuple[float, float],
        cell: float,
        plane: Plane,
    ) -> None:
        import rasterio

        self._path, (west, north) = path, north_west
        with _gdal():
            self._file = rasterio.open(
                path,
                "w",
                driver="GTiff",
                height=shape[0],
                width=shape[1],
                count=1,
                dtype="float32",
                nodata=NO_DATA,
                crs=plane.crs.to_wkt() if plane.crs else None,
                transform=rasterio.Affine(cell, 0, west, 0, -cell, north),
                tiled=True,
                sparse_ok=True,
                bigtiff="yes",
            )
            self._file.set_band_description(1, name)
            self._file.set_band_unit(1, _UNIT_NAMES.get(plane.units.vertical, plane.up))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(SatpcError), _gdal():
            self._file.close()

    def put(self, image: np.ndarray, rows: slice, columns: slice) -> None:
        """Rows count from the south, and NaN is no data."""
        top = self._file.height
        window = (top - rows.stop, top - rows.start), (columns.start, columns.stop)
        with _gdal():
            self._file.write(np.nan_to_num(image[::-1], nan=NO_DATA), 1, window=window)

    def finish(self, target: Path, threads: int) -> None:
        import rasterio.shutil

        with _gdal():
            self._file.close()
            rasterio.shutil.copy(
                self._path,
                target.absolute(),
                driver="COG",
                compress="deflate",
                level=1,  # heights are noisy, so the higher levels save little
                predictor="yes",
                overview_resampling="average",
                bigtiff="if_safer",
                num_threads=threads,
            )
            with rasterio.open(target.absolute()) as written:  # GDAL may let a failed write pass
                written.read(1, window=((written.height - 1, written.height), (0, written.width)))
        self._path.unlink()


def forget_statistics(target: Path) -> None:
    """What a GIS noted beside an earlier raster of this name would be shown for the new one."""
    for suffix in ".aux.xml", ".ovr":
        with suppress(OSError):
            target.with_name(target.name + suffix).unlink()


@contextmanager
def _gdal() -> Iterator[None]:
    import rasterio
    from rasterio._err import CPLE_BaseError

    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, GDAL_PAM_ENABLED="NO"), warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            yield
    except (rasterio.errors.RasterioError, CPLE_BaseError) as error:
        cause = " ".join(str(error.__cause__ or error).split())
        raise SatpcError(f"GDAL cannot write the raster ({cause}): check that the disk has room.") from error
