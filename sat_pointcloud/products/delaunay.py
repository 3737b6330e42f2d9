"""The kernels of a Delaunay triangulation of whole-number points.

Every test is exact, and a tie is broken by where the points lie and never by their order. So any two sets
of points get the same triangles where they overlap, even on a regular grid, and a survey has no seams.

Triangle `t` has three `corners`, anticlockwise. `across[t, k]` is `4 * u + j` if the side opposite its
corner `k` lies opposite corner `j` of triangle `u`. Triangle 0 stands for the outside.
"""

import numpy as np

from sat_pointcloud.kernels.threads import kernel

WIDEST = 1 << 26  # no two coordinates may differ by more, or the tests would overflow
ROW_BITS = 30  # the low ones of a sorting key

_SURE = 2.0**60  # rounding cannot give a determinant of this size the wrong sign


@kernel
def sorting_keys(xy: np.ndarray, shift: int, keys: np.ndarray) -> None:
    """Along a Z-curve."""
    for row in range(len(xy)):
        both = (np.int64(xy[row, 0]) >> shift) << 32 | np.int64(xy[row, 1]) >> shift
        both = (both | both << 8) & 0x00FF00FF00FF00FF
        both = (both | both << 4) & 0x0F0F0F0F0F0F0F0F
        both = (both | both << 2) & 0x3333333333333333
        both = (both | both << 1) & 0x5555555555555555
        keys[row] = (both >> 31 | both & 0x3FFFFFFF) << ROW_BITS | row


@kernel
def triangulate(
    xy: np.ndarray, z: np.ndarray, corners: np.ndarray, across: np.ndarray, suspects: np.ndarray
) -> int:
    """Insert points into triangles 1 and 2, which the first four span. Returns the number of triangles.

    Of points in one place, the first is kept, with the lowest `z` of them all.
    """
    count, t = 3, 1
    for p in range(4, len(xy)):
        x, y = np.int64(xy[p, 0]), np.int64(xy[p, 1])
        t = _walk(xy, corners, across, t, x, y, 0)
        twin = -1
        for k in range(3):
            if xy[corners[t, k], 0] == x and xy[corners[t, k], 1] == y:
                twin = corners[t, k]
        if twin >= 0:
            z[twin] = min(z[twin], z[p])
            continue
        _split(corners, across, t, count, count + 1, p)
        suspects[0], suspects[1], suspects[2] = t, count, count + 1
        count, waiting = count + 2, 3
        while waiting:
            waiting -= 1
            t = suspects[waiting]
            u, k = across[t, 0] >> 2, across[t, 0] & 3
            if u and _in_circle(xy, corners[t, 2], corners[t, 1], corners[u, k], p):
                _flip(corners, across, t, u, k)
                suspects[waiting + 1] = u
                waiting += 2
    return count


@kernel
def interpolate(
    xy: np.ndarray,
    z: np.ndarray,
    corners: np.ndarray,
    across: np.ndarray,
    widest: float,
    places: np.ndarray,
    values: np.ndarray,
) -> None:
    """Set the value of each place that is in or on a triangle whose circle is no wider than `widest`."""
    t = 1
    for row in range(len(places)):
        x, y = np.int64(places[row, 0]), np.int64(places[row, 1])
        for nudge in range(1, 5):  # a place on a side may have a narrow triangle on only one hand
            t = _walk(xy, corners, across, t, x, y, nudge)
            a, b, c = corners[t, 0], corners[t, 1], corners[t, 2]
            wa, wb, wc = _left(xy, b, c, x, y, 0), _left(xy, c, a, x, y, 0), _left(xy, a, b, x, y, 0)
            area = np.float64(wa + wb + wc)
            if _squared(xy, a, b) * _squared(xy, b, c) * _squared(xy, c, a) <= widest * widest * area * area:
                values[row] = wa / area * z[a] + wb / area * z[b] + wc / area * z[c]
                break
            if wa and wb and wc:
                break


@kernel
def _squared(xy: np.ndarray, a: int, b: int) -> float:
    dx, dy = np.float64(xy[a, 0] - xy[b, 0]), np.float64(xy[a, 1] - xy[b, 1])
    return dx * dx + dy * dy


@kernel
def _left(xy: np.ndarray, a: int, b: int, x: int, y: int, nudge: int) -> int:
    """Twice the signed area of a, b and a place. A `nudge` of 1 to 4 moves it off the line, each its way."""
    dx, dy = xy[b, 0] - xy[a, 0], xy[b, 1] - xy[a, 1]
    area = dx * (y - xy[a, 1]) - dy * (x - xy[a, 0])
    if area or not nudge:
        return area
    if dy:
        return dy if nudge & 1 else -dy
    return dx if nudge & 2 else -dx


@kernel
def _walk(xy: np.ndarray, corners: np.ndarray, across: np.ndarray, t: int, x: int, y: int, nudge: int) -> int:
    """From triangle `t` to the one that holds a place."""
    while True:
        a, b, c = corners[t, 0], corners[t, 1], corners[t, 2]
        if _left(xy, b, c, x, y, nudge) < 0:
            t = across[t, 0] >> 2
        elif _left(xy, c, a, x, y, nudge) < 0:
            t = across[t, 1] >> 2
        elif _left(xy, a, b, x, y, nudge) < 0:
            t = across[t, 2] >> 2
        else:
            return t


@kernel
def _in_circle(xy: np.ndarray, a: int, b: int, c: int, p: int) -> np.bool:
    """Whether `p` is in the circle of an anticlockwise triangle, for a `p` beyond its side from a to b."""
    x, y = xy[p, 0], xy[p, 1]
    ax, ay, bx, by, cx, cy = (
        xy[a, 0] - x,
        xy[a, 1] - y,
        xy[b, 0] - x,
        xy[b, 1] - y,
        xy[c, 0] - x,
        xy[c, 1] - y,
    )
    ra, rb, rc = ax * ax + ay * ay, bx * bx + by * by, cx * cx + cy * cy
    wa, wb, wc = bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx
    if ra + rb + rc >= 1 << 30:
        rounded = np.float64(ra) * wa + np.float64(rb) * wb + np.float64(rc) * wc
        if abs(rounded) > _SURE:
            return rounded > 0
    # The terms may wrap around, but their sum is now known to fit.
    exact = np.int64(
        np.uint64(ra) * np.uint64(wa) + np.uint64(rb) * np.uint64(wb) + np.uint64(rc) * np.uint64(wc)
    )
    if exact:
        return exact > 0
    # Of four points on one circle, the diagonal avoids the last by x and then by y.
    return max(ax * 4 * WIDEST + ay, bx * 4 * WIDEST + by) > max(cx * 4 * WIDEST + cy, 0)


@kernel
def _join(across: np.ndarray, t: int, k: int, other: int) -> None:
    across[t, k] = other
    across[other >> 2, other & 3] = 4 * t + k


@kernel
def _split(corners: np.ndarray, across: np.ndarray, t: int, u: int, v: int, p: int) -> None:
    """Make `t` into three triangles, each with `p` as its first corner."""
    a, b, c = corners[t, 0], corners[t, 1], corners[t, 2]
    corners[t, 0] = corners[u, 0] = corners[v, 0] = p
    corners[u, 1], corners[u, 2], corners[v, 1], corners[v, 2] = c, a, a, b
    _join(across, u, 0, np.int64(across[t, 1]))
    _join(across, v, 0, np.int64(across[t, 2]))
    _join(across, t, 1, 4 * u + 2)
    _join(across, u, 1, 4 * v + 2)
    _join(across, v, 1, 4 * t + 2)


@kernel
def _flip(corners: np.ndarray, across: np.ndarray, t: int, u: int, k: int) -> None:
    """Join the first corner of `t` to corner `k` of `u`. Both then start with the former."""
    p, b, d = corners[t, 0], corners[t, 2], corners[u, k]
    beyond_ad, beyond_db = across[u, k + 1 if k < 2 else 0], across[u, k - 1 if k else 2]
    corners[t, 2], corners[u, 0], corners[u, 1], corners[u, 2] = d, p, d, b
    _join(across, u, 1, np.int64(across[t, 1]))
    _join(across, t, 0, np.int64(beyond_ad))
    _join(across, u, 0, np.int64(beyond_db))
    _join(across, t, 1, 4 * u + 2)
