"""The keys and widgets that step through the places of `satpc check`."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from open3d.visualization import gui

from sat_pointcloud.core import palette
from sat_pointcloud.viewer import panel
from sat_pointcloud.viewer.canvas import Canvas
from sat_pointcloud.viewer.loading import Stop
from sat_pointcloud.viewer.slicer import Slicer

THICKNESS = 3.0  # metres of the slice at least, since a place is known to a cell of 2 m
_OVERHEAD = np.array([[0, 0, 1.0]])  # metres; the marker must not hide the point that is at fault


class Tour:
    """Each place is shown in a slice, where ground under trees and roofs can be seen and clicked."""

    def __init__(self, stops: Sequence[Stop], canvas: Canvas, slicer: Slicer) -> None:
        self._stops, self._canvas, self._slicer = stops, canvas, slicer
        self._index: int | None = None
        self._label = gui.Label(f"Places to look at: {len(stops):,}")
        self.keys: dict[str, Callable[[], None]] = {"p": partial(self._step, 1), "o": partial(self._step, -1)}

    def widgets(self, em: int) -> list[Any]:
        buttons = panel.button("Next place (P)", self.keys["p"]), panel.button("Back (O)", self.keys["o"])
        return [panel.row(em, *buttons), self._label]

    def describe(self) -> str:
        """For the title bar."""
        return "" if self._index is None else f" | place {self._index + 1:,} of {len(self._stops):,}"

    def _step(self, places: int) -> None:
        if not self._stops:
            return
        self._index = 0 if self._index is None else (self._index + places) % len(self._stops)
        stop = self._stops[self._index]
        point = stop.xyz - self._canvas.display.origin
        self._label.text = panel.legible(f"{stop.rank}. {stop.reason}")
        self._canvas.draw_markers("place", point + _OVERHEAD, np.array([palette.PLACE]), on_top=True)
        self._slicer.show(point, THICKNESS)
