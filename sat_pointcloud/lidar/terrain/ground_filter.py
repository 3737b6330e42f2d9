"""Which cells of the lowest surface are bare earth: a progressive morphological filter, and repairs."""

import numpy as np

from sat_pointcloud.engine.parallel import kernel
from sat_pointcloud.lidar.spatial.raster import Grid, dilate, opening
from sat_pointcloud.lidar.spatial.segmentation import connected

_RADII = (1, 2, 3, 4, 6, 8, 11, 14, 18, 24)  # metres
_ROUGHNESS = 0.1  # metres that an opening may shave off bare earth, besides what its slope explains
_SLOPE = 0.2
_CLIMB_REACH = 6  # metres
_CLIMB_SLOPE = 0.3
_STEEPEST = 1.5
_WALL = 2.0  # metres
_PLATEAU_AREA = 1000  # square metres; the openings remove anything smaller
_BRIDGED_CELLS = 5  # a sparse scan leaves many cells empty
_WALLED_SHARE = 0.4  # less than half, since a tile may cut a roof on two sides
_HALL_WALL = 3.5  # metres; a quay is lower
_HALL_WALLED_SHARE = 0.7  # of the edge that lies within the scan
_ROOF_RELIEF, _HALL_RELIEF = 2.5, 1.5  # metres, as standard deviations
_HALL_FITTINGS, _HALL_CLEAR_SHARE = 1.0, 0.9  # nothing higher than so many metres stands on so much of it
_PIT_DEPTH = 0.7  # metres
_PIT_RADIUS = 6  # metres
_PIT_CELLS = 3


def without_low_outliers(grid: Grid, z: np.ndarray) -> np.ndarray:
    """Elevations, with infinity for points that lie alone far below their surroundings."""
    z = z.copy()
    for _ in range(3):  # one outlier can hide another
        low = grid.lowest(z)
        pits = _pits(low, int(_PIT_RADIUS / grid.cell) + 2, grid.cell)
        if not pits.any():
            break
        z[z < grid.at_points(np.where(pits, low + _PIT_DEPTH, -np.inf))] = np.inf
    return z


def openings(low: np.ndarray, cell: float) -> dict[int, np.ndarray]:
    """The lowest surface with ever wider things shaved off, by radius in metres."""
    cells = {radius: max(1, round(radius / cell)) for radius in _RADII}
    opened = {reach: opening(low, reach) for reach in set(cells.values())}
    return {radius: opened[reach] for radius, reach in cells.items()}


def bare_cells(
    low: np.ndarray, high: np.ndarray | None, opened: dict[int, np.ndarray], firm: np.ndarray, cell: float
) -> np.ndarray:
    """`firm` marks the cells whose lowest point stopped its pulse. `high` is the top surface, if known."""
    bare, last = np.isfinite(low), low
    for radius, surface in opened.items():
        bare &= last <= surface + _ROUGHNESS + _SLOPE * max(radius, cell)
        last = surface
    bare &= ~_plateaus(low, high, bare, cell)
    return _regained(low, firm, bare, cell)


def _regained(low: np.ndarray, firm: np.ndarray, bare: np.ndarray, cell: float) -> np.ndarray:
    """Openings also shave ridges, banks and the top of a slope. Win those back by walking up to them."""
    for _ in range(8):  # twice in each direction
        low, firm, bare = (np.rot90(image).copy() for image in (low, firm, bare))
        _follow_slopes(low, firm, bare, cell)
    for _ in range(round(_CLIMB_REACH / cell)):
        highest_foothold = dilate(np.where(bare, low, -np.inf), 1)
        bare |= firm & (low < highest_foothold + _CLIMB_SLOPE * cell)
    return bare


def _plateaus(low: np.ndarray, high: np.ndarray | None, bare: np.ndarray, cell: float) -> np.ndarray:
    """Roofs too wide for any opening: level regions from which many ways lead down a wall."""
    index = np.arange(low.size, dtype=np.uint32).reshape(low.shape)
    links, crossings = np.column_stack([index.ravel()] * 2), []
    for axis, (cells, chosen) in enumerate([(index, bare), (index.T, bare.T)]):
        # Walk from each bare cell to the next along its row or column.
        line, place = np.nonzero(chosen)
        path = cells[line, place]
        here, there, rise = path[:-1], path[1:], np.diff(low.ravel()[path])
        gap = np.where(np.diff(line) == 0, np.diff(place) * cell, np.inf)
        joined = (gap <= _BRIDGED_CELLS * cell) & (np.abs(rise) < _WALL)
        links[here[joined], axis] = there[joined]
        clearance = _SLOPE * gap
        crossings += [(here, there, -rise - clearance), (there, here, rise - clearance)]

    region = connected(links, bare.ravel())
    cells_in = np.bincount(region)
    exits, inner_exits, walls, high_walls = np.zeros((4, len(cells_in)))
    for here, there, drop in crossings:
        off_the_scan = np.isinf(drop)
        leaves = (region[here] != region[there]) & ~off_the_scan
        for total, which in (
            (exits, leaves | off_the_scan),
            (inner_exits, leaves),
            (walls, leaves & (drop > _WALL)),
            (high_walls, leaves & (drop > _HALL_WALL)),
        ):
            total += np.bincount(region[here[which]], minlength=len(total))
    roofs = walls > _WALLED_SHARE * exits
    if high is not None:  # a hall that the scan cuts on three sides shows one wall, so it must be plainer
        walled = (high_walls > _HALL_WALLED_SHARE * inner_exits) & (high_walls**2 > cells_in / 4)
        relief, clear = _relief_and_clear_share(np.where(bare, low, 0), np.where(bare, high, 0), region)
        roofs &= relief < _ROOF_RELIEF  # a terrace between two cliffs is walled too
        roofs |= walled & (relief < _HALL_RELIEF) & (clear > _HALL_CLEAR_SHARE)
    return (roofs & (cells_in * cell**2 > _PLATEAU_AREA))[region].reshape(low.shape)


def _relief_and_clear_share(
    low: np.ndarray, high: np.ndarray, region: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    def mean(image: np.ndarray) -> np.ndarray:
        return np.bincount(region, image.ravel()) / np.bincount(region)

    variance = mean(np.square(low, dtype=np.float64)) - mean(low) ** 2
    return np.sqrt(variance.clip(min=0)), mean(high - low < _HALL_FITTINGS)


@kernel
def _follow_slopes(low: np.ndarray, firm: np.ndarray, bare: np.ndarray, cell: float) -> None:
    """Along each row, extend bare earth that is rising steeply for as long as it keeps to its line."""
    for i in range(low.shape[0]):
        for j in range(4, low.shape[1]):
            if bare[i, j] or not (firm[i, j] and bare[i, j - 1] and bare[i, j - 4]):
                continue
            rise = (low[i, j - 1] - low[i, j - 4]) / 3
            if _SLOPE * cell < rise < _STEEPEST * cell:
                bare[i, j] = low[i, j] < low[i, j - 1] + rise + _CLIMB_SLOPE * cell


def _pits(low: np.ndarray, radius: int, cell: float) -> np.ndarray:
    """Cells with many others around them, and hardly any of those at their own depth."""
    pits = np.zeros(low.shape, np.bool_)
    _mark_pits(low, radius, cell, pits)
    return pits


@kernel
def _mark_pits(low: np.ndarray, radius: int, cell: float, pits: np.ndarray) -> None:
    for i in range(low.shape[0]):
        for j in range(low.shape[1]):
            if low[i, j] == np.inf:
                continue
            company = seen = 0
            for a in range(max(0, i - radius), min(low.shape[0], i + radius + 1)):
                for b in range(max(0, j - radius), min(low.shape[1], j + radius + 1)):
                    company += low[a, b] < low[i, j] + _PIT_DEPTH + 0.1 * cell * max(abs(a - i), abs(b - j))
                    seen += low[a, b] < np.inf
                if company > _PIT_CELLS:
                    break
            pits[i, j] = company <= _PIT_CELLS and seen > 3 * _PIT_CELLS
