"""What the network tells apart. Parts are finer than classes, so that they also serve users' own."""

import numpy as np

from sat_pointcloud.core import classes

CLASS_OF = {
    "soil": classes.GROUND,
    "road": classes.GROUND,
    "pavement": classes.GROUND,
    "grass": classes.HIGH_VEGETATION,  # vegetation is cut into layers last, by height
    "shrub": classes.HIGH_VEGETATION,
    "crown": classes.HIGH_VEGETATION,
    "stem": classes.HIGH_VEGETATION,
    "roof": classes.BUILDING,
    "wall": classes.BUILDING,
    "water": classes.WATER,
    "wire": classes.WIRE,
    "pole": classes.TOWER,
    "tower": classes.TOWER,
    "bridge": classes.BRIDGE,
    "vehicle": classes.OTHER,
    "fence": classes.OTHER,
    "clutter": classes.OTHER,
}
PARTS = tuple(CLASS_OF)
PART_CODES = np.array(list(CLASS_OF.values()), np.int32)
CODES = np.unique(PART_CODES)
TO_CLASSES = (PART_CODES[:, None] == CODES).astype(np.float32)  # (parts, codes)

# The network also judges how the scan is posed.
POSES = ("sound", "in feet", "not upright")
