"""Classified scans whose terrain is known: a sloping plane, with things put on it."""

from pathlib import Path

import laspy
import numpy as np
from pyproj import CRS

EAST, NORTH = 500_000, 5_600_000


def level(x, y):
    return 100 + 0.2 * x - 0.1 * y


class Site:
    """Coordinates are metres from its south-west corner, until it is written."""

    def __init__(self, side=100, spacing=0.5, rough=0.0, seed=0):
        self.rng = np.random.default_rng(seed)
        self.xyz, self.codes, self.withheld = np.empty((0, 3)), np.empty(0, np.uint8), np.empty(0, bool)
        x, y = self.patch(0, 0, side, spacing)
        self.add(x, y, above=self.rng.normal(0, rough, len(x)), code=2)

    def patch(self, west, south, side, spacing):
        """A point in each square, to the centimetre."""
        corners = np.argwhere(np.ones((round(side / spacing),) * 2))
        x, y = np.floor((corners + self.rng.random(corners.shape)) * spacing * 100).T / 100
        return x + west, y + south

    def add(self, x, y, above, code, withheld=False):
        points = np.column_stack([x, y, level(np.array(x), np.array(y)) + above])
        self.xyz = np.r_[self.xyz, points]
        self.codes = np.r_[self.codes, np.full(len(points), code, np.uint8)]
        self.withheld = np.r_[self.withheld, np.full(len(points), withheld)]

    def within(self, west, south, side):
        return ((self.xyz[:, :2] >= (west, south)) & (self.xyz[:, :2] < (west + side, south + side))).all(
            axis=1
        )

    def clear(self, west, south, side):
        kept = ~self.within(west, south, side)
        self.xyz, self.codes, self.withheld = self.xyz[kept], self.codes[kept], self.withheld[kept]

    def cover(self, west, south, side, above, code):
        """Something that hides the ground."""
        self.clear(west, south, side)
        self.add(*self.patch(west, south, side, 0.5), above, code)

    def spike(self, x, y, above):
        self.add([x], [y], above, 2)

    def write(self, path, crs="EPSG:25832+7837", unit=1.0, rows=slice(None), offset=0, confidence=None):
        header = laspy.LasHeader(point_format=6, version="1.4")
        xyz = (self.xyz[rows] + (EAST, NORTH, 0)) / unit
        header.scales, header.offsets = [0.001] * 3, np.floor(xyz[0]) + offset
        if crs:
            header.add_crs(CRS(crs))
        las = laspy.LasData(header)
        las.xyz, las.classification, las.withheld = xyz, self.codes[rows], self.withheld[rows]
        if confidence is not None:
            las.add_extra_dim(laspy.ExtraBytesParams("Confidence", "f4"))
            las.Confidence = confidence
        las.write(path)
        return Path(path)

    def write_tiles(self, folder, side):
        """Each with an offset of its own, and its points in another order."""
        Path(folder).mkdir()
        _, tile = np.unique(self.xyz[:, :2] // side, axis=0, return_inverse=True)
        for number in np.unique(tile):
            rows = self.rng.permutation(np.flatnonzero(tile == number))
            self.write(Path(folder, f"{number}.las"), rows=rows, offset=1000 * number)
        return Path(folder)


def village(**options) -> Site:
    site = Site(side=120, **options)
    site.cover(5, 5, 40, above=8, code=6)  # wider than a gap may be
    site.clear(60, 10, 40)  # a lake that sent nothing back
    site.clear(60, 70, 12)  # a pond
    site.add(*site.patch(48, 70, 12, 0.5), above=15, code=5)  # with trees on both banks
    site.add(*site.patch(72, 70, 12, 0.5), above=15, code=5)
    site.cover(10, 90, 8, above=5, code=17)
    site.codes[site.within(100, 100, 10)] = 9
    site.add([30.1, 32.1], [60.1, 60.1], above=np.array([-20, 90]), code=np.array([7, 18]))
    site.add([34.1, 36.1], [60.1, 60.1], above=np.array([-20, 90]), code=2, withheld=True)
    return site
