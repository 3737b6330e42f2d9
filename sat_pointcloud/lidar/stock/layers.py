"""The network's layers as kernels. Each takes a tile of nodes through all its steps, inside the cache.

Every width is a whole number of vectors, and a scratch array has room for a TILE of nodes. BLAS is no faster
on matrices this narrow, and needs more passes around it.
"""

import numpy as np

from sat_pointcloud.kernels.threads import kernel
from sat_pointcloud.kernels.vectors import LANES, lanes, load, multiply, spread, sqrt, store, take
from sat_pointcloud.lidar.features.table import gather

TILE = 15 * LANES


@kernel
def encode(
    layout: np.ndarray,
    z: np.ndarray,
    nodes: np.ndarray,
    scales: np.ndarray,
    weights: np.ndarray,
    bias: np.ndarray,
    least: float,
    inputs: np.ndarray,
    sums: np.ndarray,
    out: np.ndarray,
) -> None:
    """A dense layer on a table's features, with no output below `least`."""
    for start in range(0, len(nodes), TILE):
        count = min(TILE, len(nodes) - start)
        gather(layout, z, nodes, start, start + count, inputs)
        squash(inputs, scales)
        multiply(inputs, True, count, weights, bias, sums)
        for row in range(count):
            for column in range(0, len(bias), LANES):
                store(out, (start + row, column), max(load(sums, (row, column)), least))


@kernel
def mix(
    xyz: np.ndarray,
    neighbours: np.ndarray,
    values: np.ndarray,
    nodes: np.ndarray,
    first_weights: np.ndarray,
    first_bias: np.ndarray,
    news: np.ndarray,
    news_of: np.ndarray,
    second_weights: np.ndarray,
    second_bias: np.ndarray,
    sines: np.ndarray,
    inputs: np.ndarray,
    hidden: np.ndarray,
    sums: np.ndarray,
    out: np.ndarray,
) -> None:
    """Two dense layers on `surroundings`. Any `news` is added between them, or else `values` after them."""
    for start in range(0, len(nodes), TILE):
        count = min(TILE, len(nodes) - start)
        climb(xyz, neighbours, nodes, start, start + count, sines)
        surroundings(neighbours, sines, values, nodes, start, start + count, inputs)
        multiply(inputs, False, count, first_weights, first_bias, hidden)
        for row in range(count):
            for column in range(0, len(first_bias), LANES):
                value = load(hidden, (row, column))
                if len(news):
                    value += load(news, (news_of[nodes[start + row]], column))
                store(hidden, (row, column), max(value, 0))
        multiply(hidden, False, count, second_weights, second_bias, sums)
        for row in range(count):
            for column in range(0, len(second_bias), LANES):
                value = load(sums, (row, column))
                if not len(news):
                    value += load(values, (nodes[start + row], column))
                store(out, (start + row, column), value)


@kernel
def squash(inputs: np.ndarray, scales: np.ndarray) -> None:
    """x / (|x| + scale), for as many of the inputs as there are scales."""
    for number in range(len(scales)):
        for node in range(0, inputs.shape[1], LANES):
            values = load(inputs, (number, node))
            store(inputs, (number, node), values / (abs(values) + scales[number]))


@kernel
def climb(
    xyz: np.ndarray, neighbours: np.ndarray, nodes: np.ndarray, start: int, stop: int, sines: np.ndarray
) -> None:
    """(k, nodes) sines of the slopes from some nodes to their neighbours."""
    for first in range(start, stop, LANES):
        own = take(nodes, lanes(first, stop))
        east, north, up = take(xyz, (own, 0)), take(xyz, (own, 1)), take(xyz, (own, 2))
        for slot in range(1, neighbours.shape[1]):
            others = take(neighbours, (own, slot))
            x, y, z = (
                take(xyz, (others, 0)) - east,
                take(xyz, (others, 1)) - north,
                take(xyz, (others, 2)) - up,
            )
            store(sines, (slot, first - start), z / sqrt(x * x + y * y + z * z + 1e-8))


@kernel
def surroundings(
    neighbours: np.ndarray,
    sines: np.ndarray,
    values: np.ndarray,
    nodes: np.ndarray,
    start: int,
    stop: int,
    out: np.ndarray,
) -> None:
    """(nodes, 3 × width): a node's values, their mean over its neighbours, and their rise with height."""
    width, share = values.shape[1], 1 / max(neighbours.shape[1] - 1, 1)
    for row in range(stop - start):
        node = nodes[start + row]
        # Three vectors at a time. Where the width is no multiple of that, the last three overlap the rest.
        for step in range(0, width, 3 * LANES):
            column = min(step, width - 3 * LANES)
            sum0 = sum1 = sum2 = rise0 = rise1 = rise2 = spread(0)
            for slot in range(1, neighbours.shape[1]):
                other, sine = neighbours[node, slot], sines[slot, row]
                first, second = load(values, (other, column)), load(values, (other, column + LANES))
                third = load(values, (other, column + 2 * LANES))
                sum0, sum1, sum2 = sum0 + first, sum1 + second, sum2 + third
                rise0, rise1, rise2 = rise0 + sine * first, rise1 + sine * second, rise2 + sine * third
            for number in range(3):
                place = column + number * LANES
                store(out, (row, place), load(values, (node, place)))
                store(out, (row, width + place), share * (sum0, sum1, sum2)[number])
                store(out, (row, 2 * width + place), 2 * share * (rise0, rise1, rise2)[number])


@kernel
def add_rows(start: int, stop: int, table: np.ndarray, row_of: np.ndarray, values: np.ndarray) -> None:
    for node in range(start, stop):
        for column in range(0, values.shape[1], LANES):
            store(values, (node, column), load(values, (node, column)) + load(table, (row_of[node], column)))
