"""The window of `satpc view`."""

import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from open3d.visualization import gui

from sat_pointcloud.core import palette
from sat_pointcloud.io import open_scan
from sat_pointcloud.viewer import panel
from sat_pointcloud.viewer.brush import Stroke
from sat_pointcloud.viewer.canvas import Canvas
from sat_pointcloud.viewer.colouring import Layers, class_counts, class_entry
from sat_pointcloud.viewer.display import Display
from sat_pointcloud.viewer.loading import Stop, load_layers, load_stops
from sat_pointcloud.viewer.shading import brightness
from sat_pointcloud.viewer.slicer import Slicer
from sat_pointcloud.viewer.style import Mode, Style
from sat_pointcloud.viewer.tour import Tour

WINDOW_SIZE = (1300, 800)
PANEL_WIDTH = 340
HEARTBEAT = 1.0  # seconds
KEY_LINES = 1 + len(palette.CHANGE_COLOURS)  # the longest legend that is not of classes
ARROWS = {getattr(gui.KeyName, name.upper()).value: name for name in ("up", "down", "left", "right")}


def open_window(scan_path: Path, style: Style) -> None:
    layers = load_layers(scan_path, style)
    units = open_scan(scan_path, label_field=style.label_field, units=style.units).units
    ViewWindow(scan_path.name, layers, style, stops=load_stops(style.places, units, layers.cloud)).run()


class ViewWindow:
    """A scan beside a panel with its legend."""

    HELP = (
        "Drag to turn, right-drag to pan, scroll to zoom.\n"
        "V slices at the cursor. Left, Right: move it\n"
        "T: turn it    -, =: thinner, thicker\n"
        "M: next colouring    R: first view    Q: quit"
    )

    def __init__(
        self,
        name: str,
        layers: Layers,
        style: Style,
        more_codes: Iterable[int] = (),
        stops: Sequence[Stop] | None = None,
    ) -> None:
        self.name, self.layers, self.mode, self.hidden = name, layers, style.mode, set(style.hide)
        self.codes = sorted({*class_counts(layers.cloud.labels), *more_codes})
        self.display = Display.of(layers.cloud.xyz, layers.groups(), style.max_points)
        self._light = brightness(self.display.points, self.display.spacing)[:, None]
        self._framed, self._next_beat = False, 0.0
        self.cursor = 0, 0

        gui.Application.instance.initialize()
        self.window = gui.Application.instance.create_window("satpc", *WINDOW_SIZE)
        self.em = self.window.theme.font_size
        self.canvas = Canvas(self.window, self.display)
        self.canvas.widget.set_on_mouse(self.on_mouse)
        self.slicer = Slicer(self.canvas, self._aimed_at, self.redraw)
        self.tour = None if stops is None else Tour(stops, self.canvas, self.slicer)
        self.panel = gui.ScrollableVert(self.em // 4, gui.Margins(*[self.em] * 4))
        self.window.add_child(self.canvas.widget)
        self.window.add_child(self.panel)
        self.window.set_on_layout(self._lay_out)
        self.window.set_on_key(self._on_key)
        self.window.set_on_tick_event(self.on_tick)
        self.keys: dict[str, Callable[[], None]] = {
            "m": self._next_mode,
            **self.slicer.keys,
            **(self.tour.keys if self.tour else {}),
            "q": self.window.close,
            **{str(code): partial(self._toggle, code) for code in self.codes},
        }

    def run(self) -> None:
        self.fill_panel()
        self.panel.add_fixed(self.em // 2)
        self.panel.add_child(panel.faint_label(self.HELP))
        self.refresh()
        gui.Application.instance.run()

    def fill_panel(self) -> None:
        self._modes = gui.Combobox()
        self._modes.set_on_selection_changed(lambda text, _: self._set_mode(Mode(text)))
        self.panel.add_child(panel.row(self.em, gui.Label("Colour by"), self._modes))
        self._key = [panel.LegendLine(self.em, gui.Label("")) for _ in range(KEY_LINES)]
        for line in self._key:
            self.panel.add_child(line.widget)
        for widget in [*(self.tour.widgets(self.em) if self.tour else ()), *self.slicer.widgets(self.em)]:
            self.panel.add_child(widget)
        self.panel.add_fixed(self.em // 2)
        self._boxes, self.class_lines = {}, {}
        for code in self.codes:
            self._boxes[code] = gui.Checkbox("")
            self._boxes[code].set_on_checked(partial(lambda code, _: self._toggle(code), code))
            self.class_lines[code] = panel.LegendLine(self.em, self.class_widget(code), self._boxes[code])
            self.panel.add_child(self.class_lines[code].widget)

    def class_widget(self, code: int) -> Any:
        return gui.Label("")

    def title(self) -> str:
        return f"{self.name} by {self.mode}"

    def shown(self) -> np.ndarray:
        """Which of the display's points are in the slice, and in a class that is not hidden."""
        hidden = np.isin(self.layers.cloud.labels[self.display.rows], list(self.hidden))
        return ~hidden & self.slicer.holds(self.display.points)

    def seed_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows to mark as seeds, and their classes."""
        rows = self.layers.lone_seeds()
        return rows, self.layers.cloud.labels[rows]

    def position(self, rows: np.ndarray | int) -> np.ndarray:
        return self.layers.cloud.xyz[rows] - self.display.origin

    def refresh(self) -> None:
        self._colours, legend = self.layers.colour(self.mode, self.display.rows)
        self.redraw()

        for mode in self.layers.modes():
            if mode not in map(self._modes.get_item, range(self._modes.number_of_items)):
                self._modes.add_item(mode)
        self._modes.selected_text = self.mode
        entries = iter([] if self.mode == Mode.CLASS else legend)
        for line in self._key:
            line.show(next(entries, None))
        counts = class_counts(self.layers.cloud.labels)
        for code, line in self.class_lines.items():
            line.show(class_entry(code, counts.get(code, 0)))
            self._boxes[code].checked = code not in self.hidden

    def redraw(self) -> None:
        """All that is needed when only the slice has changed."""
        self.draw_points(self._colours, self.shown())
        self.draw_seeds()
        self.window.set_needs_layout()

    def draw_points(self, colours: np.ndarray, shown: np.ndarray) -> None:
        lit = colours if self.slicer.section else colours * self._light  # a slice is cut to see into shadows
        self.canvas.draw_cloud(self.display.points[shown], lit[shown])

    def draw_seeds(self) -> None:
        rows, codes = self.seed_rows()
        points = self.position(rows)
        drawn = (
            ~np.isin(codes, list(self.hidden)) & np.isfinite(points).all(axis=1) & self.slicer.holds(points)
        )
        self.canvas.draw_markers("seeds", points[drawn], palette.class_colours(codes[drawn]))

    def on_tick(self) -> bool:
        """Returns whether the window needs drawing again."""
        if not self._framed:
            return False
        where = self.slicer.describe() + (self.tour.describe() if self.tour else "")
        if self.window.title != (title := panel.legible(f"satpc: {self.title()}{where}")):
            self.window.title = title
        # Open3D's renderer may skip a frame when it is busy. Do not wait for the mouse to draw again.
        if beats := time.monotonic() > self._next_beat:
            self._next_beat = time.monotonic() + HEARTBEAT
        return self.canvas.follow_camera() or beats

    def on_mouse(self, event: Any) -> Any:
        # Only moves say where the cursor was. A press says where it is now, perhaps a slow frame later.
        if event.type in (gui.MouseEvent.Type.MOVE, gui.MouseEvent.Type.DRAG):
            self.cursor = event.x - self.canvas.widget.frame.x, event.y - self.canvas.widget.frame.y
        return gui.Widget.EventCallbackResult.IGNORED

    def _aimed_at(self) -> np.ndarray:
        """The point under the cursor, or else the one nearest to what the camera turns about."""
        canvas, points = self.canvas, self.display.points[self.shown()]
        if len(hit := Stroke(canvas.camera(), points, canvas.point_size, self.cursor).click()):
            return points[hit[0]]
        return canvas.bulk[np.linalg.norm(canvas.bulk - canvas.view()[1], axis=1).argmin()]

    def _lay_out(self, _: Any) -> None:
        area = self.window.content_rect
        panel_width = min(round(PANEL_WIDTH * self.window.scaling), area.width // 2)
        self.canvas.widget.frame = gui.Rect(area.x, area.y, area.width - panel_width, area.height)
        self.panel.frame = gui.Rect(area.get_right() - panel_width, area.y, panel_width, area.height)
        if not self._framed:
            self.canvas.reset_view()
            self._framed = True

    def _on_key(self, event: Any) -> bool:
        name = ARROWS.get(event.key) or chr(event.key)
        if event.type != gui.KeyEvent.Type.DOWN or name not in self.keys:
            return False
        self.keys[name]()
        return True

    def _toggle(self, code: int) -> None:
        self.hidden ^= {code}
        self.refresh()

    def _set_mode(self, mode: Mode) -> None:
        self.mode = mode
        self.refresh()

    def _next_mode(self) -> None:
        modes = self.layers.modes()
        self._set_mode(modes[(modes.index(self.mode) + 1) % len(modes)])
