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
GROUND_PARTS = [part for part in PARTS if CLASS_OF[part] == classes.GROUND]
TO_CLASSES = (PART_CODES[:, None] == CODES).astype(np.float32)  # (parts, codes)

# The network also judges how the scan is posed.
POSES = ("sound", "in feet", "not upright")

# Its outputs: logits of the parts, of the poses and of being low noise; a point's soft height, which only
# teaches; and the logit of lying in a scan that has no ground.
PART_OUTPUTS, POSE_OUTPUTS = slice(len(PARTS)), slice(len(PARTS), len(PARTS) + len(POSES))
NOISE_OUTPUT, HEIGHT_OUTPUT, GROUNDLESS_OUTPUT, OUTPUTS = range(POSE_OUTPUTS.stop, POSE_OUTPUTS.stop + 4)


def move_belief(
    parts: np.ndarray, rows: np.ndarray, sources: list[str], target: str, share: float = 0.9
) -> None:
    """Move a share of some rows' (n, parts) belief in the `sources` to the `target`, in place."""
    for source in map(PARTS.index, sources):
        parts[rows, PARTS.index(target)] += share * parts[rows, source]
        parts[rows, source] *= 1 - share
