"""Labelled scans of generated landscapes, made by casting rays.

`lay_out` builds a `World` from this package's pieces, and `survey` scans any world. `simulate` does both.
"""

from training.simulator.parts import Part
from training.simulator.scan import Scan
from training.simulator.settings import SETTINGS, lay_out
from training.simulator.simulation import SENSORS, simulate, survey
from training.simulator.world import World

__all__ = ["SENSORS", "SETTINGS", "Part", "Scan", "World", "lay_out", "simulate", "survey"]
