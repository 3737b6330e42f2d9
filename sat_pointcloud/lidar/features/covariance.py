"""Eigenvalues and normals of 3×3 covariances in closed form, for a vector of them at a time."""

from sat_pointcloud.kernels.threads import kernel
from sat_pointcloud.kernels.vectors import Vector, doubles, spread, sqrt, where

_Direction = tuple[Vector, Vector, Vector]


@kernel
def principal_axes(
    xx: Vector, xy: Vector, xz: Vector, yy: Vector, yz: Vector, zz: Vector
) -> tuple[Vector, Vector, Vector, _Direction]:
    """The eigenvalues, largest first, and the upward eigenvector of the smallest."""
    mean = (xx + yy + zz) / 3
    a, b, c = xx - mean, yy - mean, zz - mean
    scale = sqrt((a * a + b * b + c * c + 2 * (xy * xy + xz * xz + yz * yz)) / 6) + 1e-30
    determinant = a * (b * c - yz * yz) - xy * (xy * c - yz * xz) + xz * (xy * yz - b * xz)
    cosine = _cosine_of_a_third(min(max(determinant / (2 * scale * scale * scale), -1), 1))
    large = mean + 2 * scale * cosine
    small = mean - scale * (cosine + sqrt(max(3 * (1 - cosine * cosine), 0)))
    least = max(small, 0)
    normal = _null_vector(xx - least, xy, xz, yy - least, yz, zz - least)
    return max(large, 1e-12), max(3 * mean - large - small, 0), least, normal


@kernel
def _cosine_of_a_third(cosine: Vector) -> Vector:
    """cos(θ/3) from cos θ. It is s² − 1, where 2s³ − 3s = √(1 + cos θ), which Newton's method solves."""
    goal = sqrt(1 + cosine)
    s = 1.23 + 0.134 * goal
    for _ in range(3):
        s = (4 * s * s * s + goal) / (6 * s * s - 3)
    return s * s - 1


@kernel
def _null_vector(xx: Vector, xy: Vector, xz: Vector, yy: Vector, yz: Vector, zz: Vector) -> _Direction:
    """Of a singular symmetric matrix: the longest cross product of two of its rows."""
    crosses = (
        (xy * yz - xz * yy, xz * xy - xx * yz, xx * yy - xy * xy),
        (xy * zz - xz * yz, xz * xz - xx * zz, xx * yz - xy * xz),
        (yy * zz - yz * yz, yz * xz - xy * zz, xy * yz - yy * xz),
    )
    nx = ny = doubles(spread(0))
    nz, longest = nx + 1e-20, nx + 1e-40
    for number in range(3):
        x, y, z = crosses[number]
        square = x * x + y * y + z * z
        longer, longest = square > longest, max(longest, square)
        nx, ny, nz = where(longer, x, nx), where(longer, y, ny), where(longer, z, nz)
    scale = where(nz < 0, -1, 1) / sqrt(longest)
    return nx * scale, ny * scale, nz * scale
