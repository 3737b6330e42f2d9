"""Finds where rays first meet a height field or a shape.

A shape is a row: its kind, its material and nine numbers.
  TRIANGLE   three corners
  ROD        two ends and a radius
  BLOB, BOX  a centre, three half sizes, the cosine and sine of a heading, and a density (0 if solid)
Points and directions are tuples, which numba keeps in registers.
"""

import math

import numpy as np
from numba import njit

TRIANGLE, ROD, BLOB, BOX = range(4)
MISS = 1e9
NOTHING, TERRAIN = -2, -1  # in place of a material
LEAF_SHAPES = 3
STRIDE = 3.0  # m: the longest step across the land, lest a ray pass through a crag
TUFT = 0.3  # m: foliage comes in tufts of about this size, with gaps between

compiled = njit(cache=True, fastmath=True, error_model="numpy")
inlined = njit(fastmath=True, error_model="numpy", inline="always")


@inlined
def _dot(a, b):
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _cross(a, b):
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def _along(a, b, t):
    return a[0] + t * b[0], a[1] + t * b[1], a[2] + t * b[2]


@inlined
def _triple(table, row, column):
    return table[row, column], table[row, column + 1], table[row, column + 2]


@compiled
def _triangle(a, b, c, origin, ray):
    ab, ac, offset = _along(b, a, -1.0), _along(c, a, -1.0), _along(origin, a, -1.0)
    normal = _cross(ab, ac)
    facing = -_dot(ray, normal)
    if abs(facing) < 1e-12:
        return MISS, 0.0
    moment = _cross(offset, ray)
    u, v = _dot(ac, moment) / facing, -_dot(ab, moment) / facing
    if u < 0 or v < 0 or u + v > 1:
        return MISS, 0.0
    return _dot(offset, normal) / facing, abs(facing) / math.sqrt(_dot(normal, normal))


@compiled
def _rod(start, end, radius, origin, ray):
    axis, offset = _along(end, start, -1.0), _along(origin, start, -1.0)
    length2 = _dot(axis, axis) + 1e-12
    across = _along(ray, axis, -_dot(ray, axis) / length2)
    away = _along(offset, axis, -_dot(offset, axis) / length2)
    a, b = _dot(across, across), _dot(across, away)
    root = b * b - a * (_dot(away, away) - radius * radius)
    if root <= 0 or a < 1e-9:
        return MISS, 0.0
    for t in ((-b - math.sqrt(root)) / a, (-b + math.sqrt(root)) / a):
        if 0 <= _dot(_along(offset, ray, t), axis) <= length2:
            return t, math.sqrt(root) / radius
    return MISS, 0.0


@compiled
def _volume(is_box, centre, half, cos, sin, origin, ray):
    """Where the ray enters and leaves a box or an ellipsoid, and the cosine at which it enters."""
    x, y, z = _along(origin, centre, -1.0)
    o = (x * cos + y * sin) / half[0], (y * cos - x * sin) / half[1], z / half[2]
    d = (ray[0] * cos + ray[1] * sin) / half[0], (ray[1] * cos - ray[0] * sin) / half[1], ray[2] / half[2]
    if is_box:
        enter, leave, cosine = -MISS, MISS, 0.0
        for k in range(3):
            pace = 1 / d[k] if abs(d[k]) > 1e-12 else 1e12
            near = -o[k] * pace - abs(pace)
            if near > enter:
                enter, cosine = near, abs(d[k]) * half[k]
            leave = min(leave, near + 2 * abs(pace))
        return enter, leave, cosine
    a, b = _dot(d, d), _dot(o, d)
    root = b * b - a * (_dot(o, o) - 1)
    if root <= 0:
        return MISS, -MISS, 0.0
    return (-b - math.sqrt(root)) / a, (-b + math.sqrt(root)) / a, math.sqrt(root / a)


@compiled
def _foliage(enter, leave, density, origin, ray):
    """The distance to the first leaf, by free paths through tufts that fill half of the volume."""
    t = max(enter, 0.0)
    while True:
        t += np.random.exponential(0.5 / density)  # noqa: NPY002 (numba's own generator)
        if t > leave:
            return MISS
        x, y, z = _along(origin, ray, t)
        i, j, k = (x + 0.4 * z) / TUFT, (y - 0.3 * x) / TUFT, (z + 0.35 * y) / TUFT
        code = (math.floor(i) * 73856093) ^ (math.floor(j) * 19349663) ^ (math.floor(k) * 83492791)
        if (code * 2654435761 >> 20) & 1:
            return t


@inlined
def _height(height, half, x, y):
    last = height.shape[0] - 1
    u = min(max((x + half) * (last / (2 * half)), 0.0), last - 1e-6)
    v = min(max((y + half) * (last / (2 * half)), 0.0), last - 1e-6)
    i, j = int(u), int(v)
    u, v = u - i, v - j
    near = height[i, j] * (1 - v) + height[i, j + 1] * v
    return near * (1 - u) + (height[i + 1, j] * (1 - v) + height[i + 1, j + 1] * v) * u


@compiled
def _terrain(height, half, top, origin, ray, reach):
    """Marches in steps that shrink with the clearance, then closes in on the crossing."""
    cell = 2 * half / (height.shape[0] - 1)
    level = math.hypot(ray[0], ray[1])
    closing = max(1.2 * level - ray[2], 0.05)  # the fastest that the clearance falls, cliffs apart
    t = before = max(0.0, (top - origin[2]) / ray[2]) if ray[2] < 0 else 0.0
    above = 0.0
    while t < reach + 2:
        x, y, z = _along(origin, ray, t)
        if (
            (z > top and ray[2] >= 0)
            or (abs(x) > half and x * ray[0] > 0)
            or (abs(y) > half and y * ray[1] > 0)
        ):
            break
        gap = z - _height(height, half, x, y)
        if gap <= 0:
            # A long step may end deep inside a cliff, so the halving goes on until the crossing is close.
            for halving in range(16):
                if halving >= 5 and (t - before) * level < 0.01:
                    break
                middle = (before + t) / 2
                x, y, z = _along(origin, ray, middle)
                here = z - _height(height, half, x, y)
                if here > 0:
                    before, above = middle, here
                else:
                    t, gap = middle, here
            ground = _height(height, half, x, y)
            slope_x = (_height(height, half, x + 0.05, y) - ground) / 0.05
            slope_y = (_height(height, half, x, y + 0.05) - ground) / 0.05
            normal = (-slope_x, -slope_y, 1.0)
            t = before + (t - before) * above / (above - gap + 1e-12)
            return t, abs(_dot(normal, ray)) / math.sqrt(_dot(normal, normal))
        before, above = t, gap
        t += max(min(gap / closing, STRIDE / (level + 1e-9)), cell)
    return MISS, 0.0


def bounds_of(shapes: np.ndarray) -> np.ndarray:
    """The lowest and highest corner of each shape, as six columns."""
    kind, a, b, c = shapes[:, :1], shapes[:, 2:5], shapes[:, 5:8], shapes[:, 8:11]
    cos, sin = abs(c[:, 0]), abs(c[:, 1])
    turned = np.column_stack([b[:, 0] * cos + b[:, 1] * sin, b[:, 0] * sin + b[:, 1] * cos, b[:, 2]])
    corners = []
    for pick, sign in ((np.minimum, -1), (np.maximum, 1)):
        flat, rod = pick(pick(a, b), c), pick(a, b) + sign * c[:, :1]
        corners.append(np.select([kind == TRIANGLE, kind == ROD], [flat, rod], a + sign * turned))
    return np.hstack(corners)


@compiled
def build_tree(bounds):
    """A bounding volume hierarchy: each node's box, its (first, count), and the order of the shapes.

    A node with a count of -1 has the children `first` and `first + 1`.
    """
    order = np.arange(len(bounds))
    boxes = np.zeros((2 * len(bounds) + 1, 6))
    nodes = np.zeros((2 * len(bounds) + 1, 2), np.int64)
    nodes[0, 1] = len(bounds)
    node, used = 0, 1
    while node < used:
        first, count = nodes[node, 0], nodes[node, 1]
        widest, axis, cut = 0.0, 0, 0.0
        for k in range(3):
            low, high, least, most = MISS, -MISS, MISS, -MISS
            for s in order[first : first + count]:
                low, high = min(low, bounds[s, k]), max(high, bounds[s, k + 3])
                middle = bounds[s, k] + bounds[s, k + 3]
                least, most = min(least, middle), max(most, middle)
            boxes[node, k], boxes[node, k + 3] = low, high
            if most - least > widest:
                widest, axis, cut = most - least, k, (least + most) / 2
        if count > LEAF_SHAPES and widest > 1e-3:
            split = first
            for i in range(first, first + count):
                if bounds[order[i], axis] + bounds[order[i], axis + 3] < cut:
                    order[i], order[split] = order[split], order[i]
                    split += 1
            nodes[used, 0], nodes[used, 1] = first, split - first
            nodes[used + 1, 0], nodes[used + 1, 1] = split, first + count - split
            nodes[node, 0], nodes[node, 1] = used, -1
            used += 2
        node += 1
    return boxes, nodes, order


@inlined
def _entry(boxes, node, origin, pace):
    enter, leave = 0.0, MISS
    for k in range(3):
        a, b = (boxes[node, k] - origin[k]) * pace[k], (boxes[node, k + 3] - origin[k]) * pace[k]
        enter, leave = max(enter, min(a, b)), min(leave, max(a, b))
    return enter if enter <= leave else MISS


@compiled
def trace(height, half, shapes, opacity, boxes, nodes, origins, rays, reach, seed):
    """The distance, material and cosine of incidence of each ray's first hit."""
    np.random.seed(seed)  # noqa: NPY002
    distances, cosines = np.full(len(rays), MISS), np.zeros(len(rays))
    materials = np.full(len(rays), NOTHING)
    stack, entries = np.zeros(256, np.int64), np.zeros(256)
    top = height.max() + 0.01
    for r in range(len(rays)):
        origin, ray = _triple(origins, r, 0), _triple(rays, r, 0)
        pace = 1 / (ray[0] + 1e-13), 1 / (ray[1] + 1e-13), 1 / (ray[2] + 1e-13)
        best, cosine = _terrain(height, half, top, origin, ray, reach)
        if best < reach:
            distances[r], materials[r], cosines[r] = best, TERRAIN, cosine
        best = min(best, reach)
        stack[0], entries[0], depth = 0, 0.0, 1
        while depth:
            depth -= 1
            if entries[depth] >= best:
                continue
            first, count = nodes[stack[depth], 0], nodes[stack[depth], 1]
            if count < 0:
                left, right = _entry(boxes, first, origin, pace), _entry(boxes, first + 1, origin, pace)
                nearer = int(right < left)
                stack[depth], entries[depth] = first + 1 - nearer, max(left, right)
                stack[depth + 1], entries[depth + 1] = first + nearer, min(left, right)
                depth += 2
            for s in range(first, first + count):
                kind, material = shapes[s, 0], int(shapes[s, 1])
                a, b, c = _triple(shapes, s, 2), _triple(shapes, s, 5), _triple(shapes, s, 8)
                if kind == TRIANGLE:
                    t, cosine = _triangle(a, b, c, origin, ray)
                elif kind == ROD:
                    t, cosine = _rod(a, b, c[0], origin, ray)
                else:
                    t, leave, cosine = _volume(kind == BOX, a, b, c[0], c[1], origin, ray)
                    if t > min(leave, best):
                        continue
                    if c[2] > 0:
                        t, cosine = _foliage(t, leave, c[2], origin, ray), np.random.random()  # noqa: NPY002
                if 0 < t < best and np.random.random() < opacity[material]:  # noqa: NPY002
                    best = t
                    distances[r], materials[r], cosines[r] = t, material, cosine
    return distances, materials, cosines
