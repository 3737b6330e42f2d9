"""The window of `satpc label`."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from open3d.visualization import gui

from sat_pointcloud.core import palette
from sat_pointcloud.core.classes import class_name
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.viewer import panel
from sat_pointcloud.viewer.brush import Stroke
from sat_pointcloud.viewer.colouring import Layers
from sat_pointcloud.viewer.loading import Stop, load_stops
from sat_pointcloud.viewer.session import Round, Session
from sat_pointcloud.viewer.style import Mode, Style
from sat_pointcloud.viewer.window import ViewWindow

SUGGESTIONS = 20
BRUSH_SPACINGS = (1.0, 3.0, 30.0)  # the least, first and greatest radius, in point spacings
ERASER = None
UNCHANGED_LIGHT = 0.45  # enough to tell the classes by, beside the points that a round changed


def open_labeller(
    source: Path,
    target: Path,
    options: Options,
    more_classes: tuple[int, ...],
    max_points: int,
    places: Path | None,
) -> Report:
    session = Session(source, target, options, more_classes)
    LabelWindow(source.name, session, max_points, load_stops(places, session.scan.units, session.cloud)).run()
    return session.closing_report()


class LabelWindow(ViewWindow):
    """Slow work runs on one other thread, in the order asked, so the window stays alive."""

    HELP = "Shift-click labels a point. Shift-drag brushes.\n" + ViewWindow.HELP

    def __init__(self, name: str, session: Session, max_points: int, stops: list[Stop] | None = None) -> None:
        self.session = session
        self._worker = ThreadPoolExecutor(1)
        self._jobs: deque[Future[Any]] = deque()
        self._start(lambda: session.prepared)
        super().__init__(name, Layers(session.cloud), Style(max_points=max_points), session.classes, stops)
        self._given = self.layers.lone_seeds()
        self._code: int | None = session.classes[0]
        self._drawn_round: Round | None = None
        self._suggested: list[int] = []
        self._stroke: Stroke | None = None
        self._changed, self._marks_changes = 0, False
        self._warned = False
        self._choices: dict[int | None, Any] = {}
        self._status = gui.Label("")

        self.window.set_on_close(self._may_close)
        self.keys |= {str(code): partial(self._choose, code) for code in session.classes}
        self.keys |= {
            "up": partial(self._step_class, -1),
            "down": partial(self._step_class, +1),
            "e": partial(self._choose, ERASER),
            "[": partial(self._scale_brush, 1 / 1.5),
            "]": partial(self._scale_brush, 1.5),
            "z": partial(self._edit, session.undo),
            "y": partial(self._edit, session.redo),
            "c": partial(self._start, session.classify),
            "s": partial(self._start, session.save),
            "n": self._next_suggestion,
            "a": self._answer,
            "d": self._toggle_changes,
        }

    def run(self) -> None:
        super().run()
        self._worker.shutdown()  # a save that was asked for must finish
        self._collect_jobs()

    def fill_panel(self) -> None:
        super().fill_panel()
        self._radius = gui.Slider(gui.Slider.DOUBLE)
        least, first, greatest = np.multiply(BRUSH_SPACINGS, self.display.spacing)
        self._radius.set_limits(least, greatest)
        self._radius.double_value = first
        self.panel.add_child(self._choice(ERASER, "eraser (E)"))
        self.panel.add_child(panel.row(self.em, gui.Label("Brush, m"), self._radius))
        for actions in (
            {"c": "Classify", "s": "Save"},
            {"z": "Undo", "y": "Redo", "d": "Changes"},
            {"n": "Next suggestion", "a": "Answer"},
        ):
            buttons = [
                panel.button(f"{text} ({key.upper()})", self.keys[key]) for key, text in actions.items()
            ]
            self.panel.add_child(panel.row(self.em, *buttons))
        self.panel.add_child(self._status)
        self._choose(self._code)

    def class_widget(self, code: int) -> Any:
        return self._choice(code, "") if code in self.session.classes else super().class_widget(code)

    def title(self) -> str:
        session = self.session
        state = "saved" if session.is_saved else "classified" if session.is_classified else "not classified"
        if self._jobs:
            state = "working"
        tool = "eraser" if self._code is ERASER else class_name(self._code)
        changes = f" | changed: {self._changed:,}" if self._marks_changes else ""
        return f"{self.name} | {tool} | seeds placed: {len(session.seeds):,} | {state}{changes}"

    def seed_rows(self) -> tuple[np.ndarray, np.ndarray]:
        seeds = dict(zip(self._given.tolist(), self.session.cloud.labels[self._given].tolist(), strict=True))
        seeds |= self.session.seeds
        return np.array(list(seeds), int), np.array(list(seeds.values()), int)

    def on_tick(self) -> bool:
        finished = self._collect_jobs()
        if (latest := self.session.round) and latest is not self._drawn_round:
            self._show_round(latest)
            finished = True
        return super().on_tick() or finished

    # What a round changed

    def draw_points(self, colours: np.ndarray, shown: np.ndarray) -> None:
        marked = np.zeros_like(shown)
        if self._marks_changes and self.mode == Mode.CLASS:
            marked = shown & self.layers.changed()[self.display.rows]
            super().draw_points(colours * UNCHANGED_LIGHT, shown & ~marked)
        else:
            super().draw_points(colours, shown)
        self.canvas.draw_changes(self.display.points[marked], colours[marked])
        self._draw_suggestions()

    def _show_round(self, latest: Round) -> None:
        before, result = self._drawn_round.result.labels if self._drawn_round else None, latest.result
        self._drawn_round, self._suggested = latest, []
        self.layers = Layers(replace(self.session.cloud, labels=result.labels), result.confidence, before)
        self._changed = int(self.layers.changed().sum())
        self._marks_changes = self._changed > 0
        self._say(
            "\n".join([*self.layers.account_of_changes(), *result.report.warnings, *result.report.notes])
        )
        self.refresh()

    def _toggle_changes(self) -> None:
        self._marks_changes = not self._marks_changes and self.layers.other_labels is not None
        self._say("\n".join(self.layers.account_of_changes()) or "Changes are shown from the second round.")
        self.refresh()

    # Choosing a tool

    def _choice(self, code: int | None, text: str) -> Any:
        self._choices[code] = panel.button(text, partial(self._choose, code))
        self._choices[code].toggleable = True
        return self._choices[code]

    def _choose(self, code: int | None) -> None:
        self._code = code
        for choice, button in self._choices.items():
            button.is_on = choice == code

    def _step_class(self, step: int) -> None:
        choices = list(self._choices)
        self._choose(choices[(choices.index(self._code) + step) % len(choices)])

    def _scale_brush(self, factor: float) -> None:
        self._radius.double_value *= factor  # the slider keeps it within its limits

    # Placing seeds

    def on_mouse(self, event: Any) -> Any:
        ignored, kind = super().on_mouse(event), gui.MouseEvent.Type
        if event.type == kind.BUTTON_DOWN and event.is_modifier_down(gui.KeyModifier.SHIFT):
            shown, canvas = self.shown(), self.canvas
            self._stroke = Stroke(canvas.camera(), self.display.points[shown], canvas.point_size, self.cursor)
            self._stroke_rows = self.display.rows[shown]
            self.session.begin_stroke()
            self._paint(self._stroke.click())
        elif self._stroke and event.type == kind.DRAG:
            self._paint(self._stroke.drag(*self.cursor, self._radius.double_value))
        elif self._stroke and event.type == kind.BUTTON_UP:
            self._stroke = None
            self._start(self.session.keep_seeds)
        else:
            return ignored
        return gui.Widget.EventCallbackResult.CONSUMED

    def _paint(self, hits: np.ndarray) -> None:
        if len(hits):
            self.session.paint(self._stroke_rows[hits], self._code)
            self.draw_seeds()

    def _edit(self, change: Callable[[], object]) -> None:
        change()
        self.draw_seeds()
        self._start(self.session.keep_seeds)

    # Suggestions

    def _next_suggestion(self) -> None:
        self._suggested = self._suggested[1:] or self.session.suggestions(SUGGESTIONS).tolist()
        self._draw_suggestions()
        if self._suggested:
            self.slicer.pass_through(self.position(self._suggested[0]))
            self.canvas.fly_to(self.position(self._suggested[0]))
            self._say(
                "What is the point at the question mark? Choose its class and press A, or skip it with N."
            )
        else:
            self._say("Nothing to suggest. Classify first, with C.")

    def _answer(self) -> None:
        if self._suggested:
            self.session.begin_stroke()
            self._edit(partial(self.session.paint, np.array(self._suggested[:1]), self._code))
        self._next_suggestion()

    def _draw_suggestions(self) -> None:
        points = self.position(np.array(self._suggested, int))
        self.canvas.point_out(points[0] if len(points) else None)
        points = points[self.slicer.holds(points)]
        colours = np.tile(palette.SUGGESTION, (len(points), 1))
        self.canvas.draw_markers("suggestions", points, colours, on_top=True)

    # Slow work

    def _start(self, job: Callable[[], object]) -> None:
        self._jobs.append(self._worker.submit(job))

    def _collect_jobs(self) -> bool:
        finished = False
        while self._jobs and self._jobs[0].done():
            finished = True
            try:
                self._jobs.popleft().result()
            except (SatpcError, OSError) as error:
                self._say(str(error))
        return finished

    def _say(self, text: str) -> None:
        self._status.text = panel.legible(text)
        self.window.set_needs_layout()

    def _may_close(self) -> bool:
        try:
            self._worker.submit(self.session.keep_seeds).result()
        except (SatpcError, OSError) as error:
            self._say(f"{error} Your latest seeds are not on disk. Close again to give them up.")
            self._warned = not self._warned
            return not self._warned
        return True
