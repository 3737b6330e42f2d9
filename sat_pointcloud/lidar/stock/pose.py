"""Which way is up, and what the units are, where no CRS says. A small crop of the scan is the evidence."""

from dataclasses import replace

import numpy as np

from sat_pointcloud.core.classes import BUILDING
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.core.units import AXES, FOOT, Units, unit_notes
from sat_pointcloud.engine.scores import normalised
from sat_pointcloud.kernels.threads import parallel_map, rowwise, serial_blas, thread_limit
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.spatial.frame import lottery, median, turned, winners
from sat_pointcloud.lidar.spatial.neighbours import nearest
from sat_pointcloud.lidar.spatial.raster import Grid
from sat_pointcloud.lidar.stock.inference import logits_of
from sat_pointcloud.lidar.stock.landscape import is_landscape
from sat_pointcloud.lidar.stock.parts import POSE_OUTPUTS, POSES
from sat_pointcloud.lidar.stock.recognition import Recognition, odds_of
from sat_pointcloud.lidar.stock.weights import shipped_weights

_FEWEST_POINTS, _CROP_POINTS = 2000, 20_000
_CROP_WIDTH = 50  # units; a denser scan is thinned, so that the crop holds whole things
_LEAST_WIDTH = 10  # units; anything narrower is one object

_COLUMNS = 6  # across the crop
_TALLEST_IN_METRES, _TALLEST_IN_CENTIMETRES = 400, 4000  # the usual relief within a column
_TIPPED, _UPRIGHT = 0.6, 0.15  # the belief that a crop is not upright, and the share that a turn may leave
_FEET_ANYWHERE, _FEET_IN_TOWN = (0.2, 40), (0.035, 20)  # the belief, and the height of the tallest things
_FEWEST_BUILT, _LOWEST_ROOF = 0.005, 8  # the share of the crop, and feet


def posed(
    cloud: Cloud, units: Units, options: Options, report: Report, guess: bool = True
) -> tuple[Cloud, Units]:
    """Stand a cloud that was read in these `units` upright, and in metres. Returns its true ones too."""
    turn = Units(up=options.up or "z")
    if guess and units.assumed:
        with thread_limit(options.threads), serial_blas():
            turn = _guessed(cloud, options.up)
        _announce(turn, units, options, report)
    if turn == Units():
        return cloud, units
    units = turn if units.assumed else replace(units, up=turn.up)
    report.place = units.place
    return replace(cloud, xyz=turn.to_metres(cloud.xyz)), units


def _announce(turn: Units, assumed: Units, options: Options, report: Report) -> None:
    if turn.horizontal != 1:
        report.notes[:] = [note for note in report.notes if note not in unit_notes(assumed)]
        report.warnings.append(
            f"No CRS gives the units. By the size of things they are {turn}, which is used; "
            "--units says otherwise."
        )
    if turn.up != (options.up or "z"):
        report.warnings.append(f"The scan's up is plainly {turn.up}, which is used; --up says otherwise.")


def _guessed(cloud: Cloud, up: str | None) -> Units:
    crop = _crop(cloud)
    if crop is None:
        return Units(up=up or "z")
    unit = _metric_unit(crop.xyz)
    best = Units(unit, unit, up=up or "z")
    tipped, outdoors, in_feet = _judged(crop, best)
    if (tipped > _TIPPED or not outdoors) and up is None:
        others = {turn: _judged(crop, turn) for turn in (replace(best, up=axis) for axis in AXES[1:])}
        turn = min(others, key=lambda turn: others[turn][0] if others[turn][1] else 1)
        if others[turn][0] < _UPRIGHT * tipped and others[turn][1]:
            best, in_feet = turn, others[turn][2]
    return replace(best, horizontal=FOOT, vertical=FOOT) if unit == 1 and in_feet else best


def _crop(cloud: Cloud) -> Cloud | None:
    """The points around the middle of the scan, measured from there."""
    rows = np.flatnonzero(rowwise(lambda x, y, z: np.isfinite(x + y + z), *cloud.xyz.T))
    if len(rows) < _FEWEST_POINTS:
        return None
    xyz = cloud.xyz if len(rows) == len(cloud) else cloud.xyz[rows]
    xyz = turned(xyz, parallel_map(median, xyz.T), 0.0)
    tickets = lottery(37 * xyz)  # in slices so thin that they leave no stripes
    sample = xyz[winners(tickets, _FEWEST_POINTS)]
    centre = sample[nearest(sample, _FEWEST_POINTS // 10, np.zeros((1, 3), np.float32))[0][0]].mean(axis=0)
    if np.subtract(*np.percentile(sample, (95, 5), axis=0)).max() < _LEAST_WIDTH:
        return None
    distances = rowwise(lambda x, y, z: x * x + y * y + z * z, *turned(xyz, centre, 0.0).T)
    near = np.flatnonzero(distances < (_CROP_WIDTH / 2) ** 2)
    chosen = (
        near[winners(tickets[near], _CROP_POINTS)]
        if len(near) > _CROP_POINTS
        else winners(distances, _CROP_POINTS)
    )
    return replace(cloud.take(rows[chosen]), xyz=(xyz[chosen] - centre).astype(np.float64))


def _metric_unit(xyz: np.ndarray) -> float:
    """Trees and houses are some tens of metres tall at most, so far more relief is not in metres."""
    extents = np.subtract(*np.percentile(xyz, (95, 5), axis=0))
    up, *across = np.argsort(extents)
    grid, z = (
        Grid(xyz[:, across].astype(np.float32, order="C"), extents.max() / _COLUMNS),
        xyz[:, up].astype(np.float32),
    )
    relief = -grid.lowest(-z) - grid.lowest(z)
    usual = min(np.percentile(relief[np.isfinite(relief)], 75), 2 * extents[up])
    return 1.0 if usual < _TALLEST_IN_METRES else 0.01 if usual < _TALLEST_IN_CENTIMETRES else 0.001


def _judged(crop: Cloud, units: Units) -> tuple[float, bool, bool]:
    """In these units: the belief that the crop is not upright, and whether it is a landscape, and in feet."""
    scene = Scene.whole(replace(crop, xyz=units.to_metres(crop.xyz)))
    stock = Recognition.of(scene, shipped_weights())
    poses = normalised(odds_of(logits_of(shipped_weights(), stock.embedding))[:, POSE_OUTPUTS])
    beliefs = dict(zip(POSES, poses.mean(axis=0).tolist(), strict=True))
    return beliefs["not upright"], is_landscape(scene, stock), _is_in_feet(scene, stock, beliefs["in feet"])


def _is_in_feet(scene: Scene, stock: Recognition, belief: float) -> bool:
    """The model suspects any sparse scan, so things must also be too tall. Roofs and returns help."""
    heights = scene.terrain.heights
    roofs = heights[stock.belief_in(BUILDING) > 0.5]
    telling = len(roofs) > _FEWEST_BUILT * len(scene) and np.median(roofs) > _LOWEST_ROOF
    least_belief, least_top = (
        _FEET_IN_TOWN if telling and "returns" in scene.frame.signals else _FEET_ANYWHERE
    )
    return belief > least_belief and np.percentile(heights, 98) > least_top
