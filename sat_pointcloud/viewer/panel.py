"""The widgets of a window's side panel."""

from collections.abc import Callable
from typing import Any

import numpy as np
import open3d as o3d
from open3d.visualization import gui

from sat_pointcloud.core import palette
from sat_pointcloud.viewer.colouring import Entry


def legible(text: str) -> str:
    """A file's name may hold bytes that are not UTF-8, which Open3D refuses."""
    return text.encode(errors="replace").decode()


def gui_colour(colour: palette.Colour) -> Any:
    return gui.Color(*np.divide(colour, 255))


def faint_label(text: str) -> Any:
    label = gui.Label(text)
    label.text_color = gui_colour(palette.FAINT_TEXT)
    return label


def button(text: str, action: Callable[[], None]) -> Any:
    widget = gui.Button(text)
    widget.vertical_padding_em = 0.15
    widget.set_on_clicked(action)
    return widget


def row(em: int, *children: Any) -> Any:
    layout = gui.Horiz(em // 3)
    for child in children:
        layout.add_child(child)
    return layout


class LegendLine:
    """A swatch, a name and a count, after any other widgets given."""

    def __init__(self, em: int, name: Any, *leading: Any) -> None:
        self.name, self._count = name, faint_label("")
        self._colour: palette.Colour | None = None
        self._em = em
        self._swatch = gui.ImageWidget()
        self.widget = row(em, *leading, self._swatch, name)
        self.widget.add_stretch()
        self.widget.add_child(self._count)

    def show(self, entry: Entry | None) -> None:
        self.widget.visible = entry is not None
        if entry is None:
            return
        self.name.text, self._count.text = entry.name, entry.count_text
        if entry.colour != self._colour:
            self._colour = entry.colour
            pixels: Any = np.full((self._em, self._em, 3), entry.colour, np.uint8)
            self._swatch.update_image(o3d.geometry.Image(pixels))
