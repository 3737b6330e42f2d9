"""What a simulated point can lie on."""

from enum import IntEnum

import numpy as np


class Part(IntEnum):
    SOIL = 0
    ROAD = 1
    PAVEMENT = 2
    GRASS = 3
    SHRUB = 4
    CROWN = 5
    STEM = 6
    ROOF = 7
    WALL = 8
    WATER = 9
    WIRE = 10
    POLE = 11
    TOWER = 12
    BRIDGE = 13
    VEHICLE = 14
    FENCE = 15
    CLUTTER = 16


# The ASPRS class of each part, in the order above.
ASPRS_CLASS = np.array([2, 2, 2, 5, 5, 5, 5, 6, 6, 9, 14, 15, 15, 17, 1, 1, 1], np.uint8)
