"""The keys and widgets that cut, move and turn a window's slice, and take the camera along."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from open3d.visualization import gui

from sat_pointcloud.viewer import panel
from sat_pointcloud.viewer.canvas import Canvas
from sat_pointcloud.viewer.section import Section

THICKNESS_SPACINGS = (2.0, 8.0, 60.0)  # the least, first and greatest, in point spacings
IN_VIEW = 120  # point spacings to each side of the slice's centre that are framed
TURN = 45.0  # degrees


class Slicer:
    def __init__(self, canvas: Canvas, aim: Callable[[], np.ndarray], on_change: Callable[[], None]) -> None:
        """`aim` gives the point that a new slice goes through."""
        self.section: Section | None = None
        self._canvas, self._aim, self._on_change = canvas, aim, on_change
        self._view_before = canvas.view()
        self._box = gui.Checkbox("Slice (V)")
        self._box.set_on_checked(lambda _: self._toggle())
        self._position, self._thickness = gui.Slider(gui.Slider.DOUBLE), gui.Slider(gui.Slider.DOUBLE)
        self._position.set_on_value_changed(lambda metres: self._move_to(float(metres)))
        least, first, greatest = np.multiply(THICKNESS_SPACINGS, canvas.display.spacing)
        self._thickness.set_limits(least, greatest)
        self._thickness.double_value = first
        self._thickness.set_on_value_changed(lambda _: self._scale(1))
        self._rows: list[Any] = []
        self.keys: dict[str, Callable[[], None]] = {
            "v": self._toggle,
            "right": partial(self._step, +1),
            "left": partial(self._step, -1),
            "=": partial(self._scale, 1.5),
            "-": partial(self._scale, 1 / 1.5),
            "t": self._turn,
            "r": self._frame,
        }

    def widgets(self, em: int) -> list[Any]:
        sliders = {"Position, m": self._position, "Thickness, m": self._thickness}
        self._rows = [panel.row(em, gui.Label(text), slider) for text, slider in sliders.items()]
        self._show(None)
        return [self._box, *self._rows]

    def holds(self, points: np.ndarray) -> np.ndarray:
        return self.section.holds(points) if self.section else np.ones(len(points), bool)

    def describe(self) -> str:
        """For the title bar."""
        return f" | slice at {self._position.double_value:.1f} m" if self.section else ""

    def pass_through(self, point: np.ndarray) -> None:
        if self.section:
            self._cut(replace(self.section, centre=point))

    def show(self, point: np.ndarray, least_thickness: float) -> None:
        """Cut through a point, and look at it from the side."""
        if not self.section:
            self._view_before = self._canvas.view()
        self._thickness.double_value = max(self._thickness.double_value, least_thickness)
        self._cut(Section(point, self.section.azimuth if self.section else 0, self._thickness.double_value))
        self._frame()

    def _toggle(self) -> None:
        if self.section:
            self._cut(None)
            self._canvas.look(*self._view_before)
        else:
            self._view_before = self._canvas.view()
            self._cut(
                Section.facing(self._canvas.camera().axes[0], self._aim(), self._thickness.double_value)
            )
            self._frame()

    def _step(self, slices: int) -> None:
        self._move_to(self._position.double_value + slices * self._thickness.double_value)

    def _move_to(self, position: float) -> None:
        if old := self.section:
            new = old.moved(position - old.span(self._canvas.bulk)[0], self._canvas.bulk)
            self._canvas.look(*(place + new.centre - old.centre for place in self._canvas.view()))
            self._cut(new)

    def _scale(self, factor: float) -> None:
        self._thickness.double_value *= factor  # the slider keeps it within its limits
        if self.section:
            self._cut(replace(self.section, thickness=self._thickness.double_value))

    def _turn(self) -> None:
        if self.section:
            self._cut(replace(self.section, azimuth=self.section.azimuth + TURN))
            self._frame()

    def _frame(self) -> None:
        """Look at the slice from its side or, with none, at the whole scan."""
        if not (section := self.section):
            self._canvas.reset_view()
            return
        points = self._canvas.bulk[section.holds(self._canvas.bulk)]
        away = np.linalg.norm(points[:, :2] - section.centre[:2], axis=1)
        near = points[away <= away.min(initial=np.inf) + IN_VIEW * self._canvas.display.spacing]
        self._canvas.frame(near if len(near) else section.centre[None], bearing=(section.azimuth + 180, 0))

    def _cut(self, section: Section | None) -> None:
        self._show(section)
        self._on_change()

    def _show(self, section: Section | None) -> None:
        self.section = section
        self._box.checked = section is not None
        for row in self._rows:
            row.visible = section is not None
        if section:
            position, length = section.span(self._canvas.bulk)
            self._position.set_limits(0, length)
            self._position.double_value = position
