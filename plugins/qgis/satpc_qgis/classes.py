"""The names and colours of the classes. A test keeps them the same as satpc's own."""

from __future__ import annotations

from qgis.PyQt.QtGui import QColor

CLASSES = {
    0: ("never classified", "#bec1c8"),
    1: ("unclassified", "#bec1c8"),
    2: ("ground", "#cdaa78"),
    3: ("low vegetation", "#cdf091"),
    4: ("medium vegetation", "#82d241"),
    5: ("high vegetation", "#28a05a"),
    6: ("building", "#eb503c"),
    7: ("low noise", "#eb55b4"),
    8: ("model key point", "#fa9628"),
    9: ("water", "#3782eb"),
    10: ("rail", "#965f46"),
    11: ("road surface", "#737887"),
    12: ("overlap", "#ebc8eb"),
    13: ("wire guard", "#fff5a0"),
    14: ("wire conductor", "#ffdc1e"),
    15: ("transmission tower", "#ff9114"),
    16: ("wire connector", "#ff82af"),
    17: ("bridge deck", "#af73f5"),
    18: ("high noise", "#6ef0eb"),
    19: ("overhead structure", ""),
    20: ("ignored ground", ""),
    21: ("snow", ""),
    22: ("temporal exclusion", ""),
    64: ("", "#3cbeff"),
}
STANDARD = (1, 2, 3, 4, 5, 6, 7, 9, 14, 15, 17, 18)  # what a scan with no labels may get


def label(code: int) -> str:
    name, _ = CLASSES.get(code, ("", ""))
    return f"{code} {name or 'own class'}"


def colour(code: int) -> QColor:
    _, known = CLASSES.get(code, ("", ""))
    # Steps of the golden ratio keep the hues of neighbouring codes far apart.
    return QColor(known) if known else QColor.fromHsvF((0.618034 * code + 0.42) % 1, 0.62, 0.95)
