"""ASPRS class codes and their names."""

from collections.abc import Sequence

OTHER = 1  # looked at, and none of the standard classes
GROUND = 2
LOW_VEGETATION = 3
MEDIUM_VEGETATION = 4
HIGH_VEGETATION = 5
BUILDING = 6
LOW_NOISE = 7
WATER = 9
WIRE = 14
TOWER = 15  # poles too
BRIDGE = 17
HIGH_NOISE = 18
VEGETATION = (LOW_VEGETATION, MEDIUM_VEGETATION, HIGH_VEGETATION)
NOISE = (LOW_NOISE, HIGH_NOISE)
TERRAIN = (GROUND, 8, WATER, 11)  # with model key points and road surface, which are ground by another name
AUTOMATIC = (GROUND, *VEGETATION, BUILDING)  # the common automatic classes, which every output must hold
STANDARD = (GROUND, HIGH_VEGETATION, BUILDING, WATER, WIRE, TOWER, BRIDGE)  # what the stock model finds
# Short names, for options and for messages.
KINDS = {
    GROUND: "ground",
    HIGH_VEGETATION: "vegetation",
    BUILDING: "buildings",
    WATER: "water",
    WIRE: "wires",
    TOWER: "poles",
    BRIDGE: "bridges",
}
_VARIETIES = {LOW_VEGETATION: HIGH_VEGETATION, MEDIUM_VEGETATION: HIGH_VEGETATION, 11: GROUND, 13: WIRE}

NAMES = {
    0: "never classified",
    1: "unclassified",
    2: "ground",
    3: "low vegetation",
    4: "medium vegetation",
    5: "high vegetation",
    6: "building",
    7: "low noise",
    8: "model key point",
    9: "water",
    10: "rail",
    11: "road surface",
    12: "overlap",
    13: "wire guard",
    14: "wire conductor",
    15: "transmission tower",
    16: "wire connector",
    17: "bridge deck",
    18: "high noise",
    19: "overhead structure",
    20: "ignored ground",
    21: "snow",
    22: "temporal exclusion",
}


def class_name(code: int) -> str:
    return NAMES.get(code, f"class {code}")


def kind_of(code: int) -> int:
    """The standard class that a code is a variety of, or else the code itself."""
    return _VARIETIES.get(code, code)


def in_words(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
