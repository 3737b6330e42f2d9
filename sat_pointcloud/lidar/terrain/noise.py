"""Echoes of nothing: under the ground, up in the sky, or far from the scan.

Noise is judged by where it lies, and never by being sparse, as wires and the far end of a sweep are too.
"""

import numpy as np

from sat_pointcloud.core.classes import HIGH_NOISE, LOW_NOISE
from sat_pointcloud.core.cloud import NO_LABEL
from sat_pointcloud.kernels.groups import least_by
from sat_pointcloud.kernels.threads import picked
from sat_pointcloud.lidar.spatial.neighbours import nearest
from sat_pointcloud.lidar.spatial.raster import Grid, blur, dilate, erode, opening
from sat_pointcloud.lidar.spatial.segmentation import sheets

# Lengths are in metres.
_LEAST_CELL = 1.0
_STEP = 0.6  # between cells of one sheet
_SHEET_AREA, _SHEET_CELLS = 70, 24  # square metres; a clump of echoes is smaller
_CLUMP_RADIUS, _CLUMP_HEIGHT = 5, 2
_ROOF_RADIUS = 20
_SUNKEN = 0.8  # below a smooth lid
_BURIED = 8  # below all that is near, whatever that is like
_LID_POINTS, _KEPT_LIDS = 16, (13, 11, 11)
_ROUGHEST_LID = 0.3
_SHEET_SHARE = 0.25
_OFF_CENTRE = 0.65
_CROWD, _UNLIKE_DENSITY = 12, 2.5  # points, and times as dense or as sparse as the scan
_COVERED_SHARE = 0.5
_ADJOINING, _ADJOINED_SHARE = 1.2, 0.05

_SKY_CELL = 12.0
_SKY_GAP = 25.0  # nothing that stands on the ground leaves so much air beneath its next point
_WIRE_POINTS, _WIRE_STRAIGHTNESS, _WIRE_SLOPE = 6, 0.98, 0.6
_ASTRAY = 500.0


def find_noise(xyz: np.ndarray, spacing: float) -> np.ndarray:
    """(n,) codes for (n, 3) float32 metres: LOW_NOISE, HIGH_NOISE, or NO_LABEL for a sound point."""
    codes, z = np.full(len(xyz), NO_LABEL, np.int32), xyz[:, 2].copy()
    grid = Grid(xyz, max(_LEAST_CELL, 1.2 * spacing))
    low = grid.lowest(z)
    patch_of, is_sheet = _sheets(low, grid.cell)
    in_sheet = grid.at_points(is_sheet)
    if not in_sheet.any():  # nothing here is like land, so nothing is out of place
        return codes
    codes[_aloft(xyz, z, in_sheet & (z == grid.at_points(low)))] = HIGH_NOISE
    low = grid.lowest(np.where(codes < 0, z, np.inf)) if codes.max() > 0 else low
    codes[_sunken(xyz, z, grid, low, patch_of, is_sheet)] = LOW_NOISE
    strays = _astray(xyz, in_sheet)
    if len(strays):
        codes[strays] = np.where(z[strays] < np.median(z), LOW_NOISE, HIGH_NOISE)
    return codes


def _sheets(low: np.ndarray, cell: float) -> tuple[np.ndarray, np.ndarray]:
    """Number the patches in which the lowest surface has no step, and mark those wide enough to be real."""
    patch_of = sheets(low, _STEP)
    least = max(min(_SHEET_AREA / cell**2, np.isfinite(low).sum() / 3), _SHEET_CELLS)
    return patch_of, (np.bincount(patch_of.ravel()) >= least)[patch_of]


def _sunken(
    xyz: np.ndarray, z: np.ndarray, grid: Grid, low: np.ndarray, patch_of: np.ndarray, is_sheet: np.ndarray
) -> np.ndarray:
    """Rows in small patches below the ground.

    A pit, a yard or a glimpse of the forest floor is low too. But no smooth ground runs on over those.
    """
    suspect = _in_holes(grid, z, low, is_sheet)
    rest = np.where(suspect, np.inf, z)
    floor, reach = grid.lowest(rest), round(_ROOF_RADIUS / grid.cell) + 1
    lids = np.flatnonzero((rest == grid.at_points(floor)) & ~suspect)
    lowest_sheet = erode(np.where(is_sheet, low, np.inf), reach)
    outdoors = dilate(
        np.where(np.isinf(low), -np.inf, lowest_sheet), reach
    )  # the sheets, with roofs shaved off
    near = round(1.5 * _CLUMP_RADIUS / grid.cell) + 1
    amid_sheets = blur(is_sheet, near) > _SHEET_SHARE * blur(np.isfinite(low), near)
    rows = np.flatnonzero(suspect & (z < grid.at_points(np.where(amid_sheets, outdoors - _STEP, -np.inf))))
    if not len(rows) or len(lids) < _LID_POINTS:
        return rows[:0]
    patches = patch_of.ravel()[grid.cell_of[rows]]
    depth, roughness = _under_lid(xyz[rows], xyz[lids])
    # Where the ground is rough or sparse, only a crowd of echoes is sure to be no dip in it.
    echoes, cells = np.bincount(patches)[patches], np.bincount(patch_of.ravel())[patches]
    unlike_ground = np.abs(np.log(echoes / cells * np.isfinite(low).sum() / len(z))) > np.log(_UNLIKE_DENSITY)
    crowded = (echoes > _CROWD) & unlike_ground
    covered = (roughness < _ROUGHEST_LID) & (depth > max(_SUNKEN, grid.cell / 2) + 3 * roughness)
    covered |= crowded & (depth > _SUNKEN + 2 * roughness)
    covered |= (
        z[rows]
        < erode(floor, 2).ravel()[grid.cell_of[rows]].clip(max=lowest_sheet.ravel()[grid.cell_of[rows]])
        - _BURIED
    )
    tops = -grid.lowest(-z).ravel()[grid.cell_of[rows]]
    covered &= tops > z[rows] + _SUNKEN  # a gap in a canopy is open to the sky
    rows = rows[(np.bincount(patches, covered) > _COVERED_SHARE * np.bincount(patches))[patches]]
    return rows[~_leads_out(xyz, grid, rows, patch_of.ravel()[grid.cell_of[rows]], suspect)]


def _leads_out(
    xyz: np.ndarray, grid: Grid, rows: np.ndarray, patches: np.ndarray, suspect: np.ndarray
) -> np.ndarray:
    """Which rows are in a patch that sound points adjoin from above, as the sides of a real pit do."""
    marked = np.zeros(len(xyz), bool)
    marked[rows] = True
    around = xyz[grid.at_points(dilate(grid.total(marked), 1) > 0) & ~suspect]
    if not len(around):
        return np.zeros(len(rows), bool)
    closest, distances = nearest(around, 1, xyz[rows])
    adjoined = (distances[:, 0] < _ADJOINING) & (around[closest[:, 0], 2] > xyz[rows, 2] + _ADJOINING / 4)
    return (np.bincount(patches, adjoined) > _ADJOINED_SHARE * np.bincount(patches))[patches]


def _in_holes(grid: Grid, z: np.ndarray, low: np.ndarray, is_sheet: np.ndarray) -> np.ndarray:
    """Which points lie at the bottom of a narrow hole in the lowest surface."""
    found = np.zeros(len(z), bool)
    for _ in range(2):  # one clump can hide another
        rim = -opening(np.where(np.isinf(low), np.inf, -low), max(2, round(_CLUMP_RADIUS / grid.cell)))
        deep = ~is_sheet & (low < rim - _SUNKEN)
        found |= z < grid.at_points(np.where(deep, np.minimum(rim - _SUNKEN, low + _CLUMP_HEIGHT), -np.inf))
        low = grid.lowest(np.where(found, np.inf, z))
        is_sheet = is_sheet | (deep & (low > rim - _SUNKEN))
    return found


def _under_lid(xyz: np.ndarray, lids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's depth below a plane through the nearest `lids`, if they surround it, and their misfit."""
    offsets = lids[nearest(lids[:, :2].copy(), _LID_POINTS, xyz[:, :2].copy())[0]] - xyz[:, None]
    places, rises = offsets.astype(np.float64), offsets[..., 2:].astype(np.float64)
    places[..., 2] = 1
    kept = np.ones_like(rises)
    for count in _KEPT_LIDS:  # a few may be on a wall or in a tree
        weighted = (places * kept).transpose(0, 2, 1)
        plane = np.linalg.solve(weighted @ places + 1e-6 * np.eye(3), weighted @ rises)
        misfit = np.abs(rises - places @ plane)
        kept = misfit <= (roughness := np.sort(misfit, axis=1)[:, count - 1 : count])
    depth, roughness = plane[:, 2, 0], roughness.ravel()
    across = offsets[..., :2] * kept
    centred = np.linalg.norm(across.sum(axis=1), axis=1) < _OFF_CENTRE * np.linalg.norm(across, axis=2).sum(
        axis=1
    )
    return depth * centred, roughness


def _aloft(xyz: np.ndarray, z: np.ndarray, footing: np.ndarray) -> np.ndarray:
    """Rows that no chain of short gaps joins to the `footing`, and that are not strung out as a wire is."""
    grid = Grid(xyz, _SKY_CELL)
    tops, rows, cells = -grid.lowest(np.where(footing, -z, np.inf)), np.arange(len(z)), grid.cell_of
    while True:
        ceilings = picked(dilate(tops, 1).ravel() + _SKY_GAP, cells)
        reached = z <= ceilings
        if not reached.any():
            rows = rows[np.isfinite(ceilings) | (z > tops.max() + _SKY_GAP)]
            return rows[~_strung_out(xyz[rows])]
        tops = np.maximum(
            tops, -least_by(cells, np.where(reached, -z, np.inf), tops.size).reshape(tops.shape)
        )
        left = np.flatnonzero(~reached)
        rows, cells, z = rows[left], cells[left], z[left]


def _strung_out(xyz: np.ndarray) -> np.ndarray:
    if len(xyz) < _WIRE_POINTS:
        return np.zeros(len(xyz), bool)
    neighbours = nearest(xyz, _WIRE_POINTS)[0]
    offsets = xyz[neighbours] - xyz[neighbours].mean(axis=1, keepdims=True)
    spreads, axes = np.linalg.eigh(offsets.transpose(0, 2, 1) @ offsets)
    straight = (spreads[:, 2] > _WIRE_STRAIGHTNESS * spreads.sum(axis=1)) & (
        np.abs(axes[:, 2, 2]) < _WIRE_SLOPE
    )
    return straight[neighbours].mean(axis=1) > 0.4


def _astray(xyz: np.ndarray, in_sheet: np.ndarray) -> np.ndarray:
    """Rows far beyond all sheets, such as lost pulses stored at the origin."""
    beyond = np.zeros(len(xyz), bool)
    for position in xyz[:, 0].copy(), xyz[:, 1].copy():
        if np.ptp(position) > _ASTRAY:
            inside = position[in_sheet]
            beyond |= (position < inside.min() - _ASTRAY) | (position > inside.max() + _ASTRAY)
    return np.flatnonzero(beyond)
