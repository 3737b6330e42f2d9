"""What commands print. Results go to stdout; progress, notes, warnings and errors go to stderr."""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from sat_pointcloud.core.classes import NAMES
from sat_pointcloud.core.report import Report

Cell = str | int


def tell(kind: str, message: object) -> None:
    """One line on stderr, whatever a file name in it may hold."""
    print(f"{kind}: {printable(message)}", file=sys.stderr)


def emit(event: str, **details: object) -> None:
    """One line of `--progress`. It is ASCII, whatever the encoding of stderr."""
    print(json.dumps({"event": event, **details}), file=sys.stderr, flush=True)


def printable(text: object) -> str:
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in str(text))


def class_label(code: int) -> str:
    return f"{code:>3} {NAMES.get(code, '')}"


def print_table(rows: Sequence[Sequence[Cell]], text_columns: int = 1) -> None:
    """Plain aligned columns, never wrapped or cut: text to the left, then numbers to the right."""
    cells = [[cell if isinstance(cell, str) else f"{cell:,}" for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = [
            cell.ljust(width) if column < text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        print("  ".join(padded).rstrip())


def print_classes(report: Report) -> None:
    columns = {"Seeds": report.seeds, "Automatic": report.auto_seeds, "Points": report.result}
    columns = {title: counts for title, counts in columns.items() if counts}
    rows: list[list[Cell]] = [["Class", *columns]]
    rows += [[class_label(code), *(n.get(code, 0) for n in columns.values())] for code in report.classes()]
    print_table(rows)


def print_changes(report: Report) -> None:
    changes = sorted(report.changed.items(), key=lambda change: -change[1])
    rows: list[list[Cell]] = [[class_label(old), class_label(new), n] for (old, new), n in changes]
    if rows:
        print_table([["From", "To", "Points"], *rows], text_columns=2)
    print(f"Changed {sum(report.changed.values()):,} of {report.points:,} points.")


def print_written(report: Report, target: Path) -> None:
    print(f"Wrote {report.points:,} points to {printable(target)} in {sum(report.seconds.values()):.1f} s.")


@contextmanager
def reporting(quiet: bool, progress: bool = False) -> Iterator[Report]:
    """A report whose stages show as bars, or as JSON for `progress`. Its remarks are printed at the end."""
    report = Report()
    try:
        if progress:
            report.on_stage = lambda name: emit("stage", name=name)
            yield report
        elif quiet or not sys.stderr.isatty():
            yield report
        else:
            with _stage_bars() as report.on_stage:
                yield report
    finally:
        # Also after a failure: a remark such as "no seed matched" is often its cause.
        for kind, remarks in ("note", [] if quiet else report.notes), ("warning", report.warnings):
            for remark in remarks:
                if progress:
                    emit(kind, text=remark)
                else:
                    tell(kind.capitalize(), remark)


@contextmanager
def _stage_bars() -> Iterator[Callable[[str], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bars:

        def begin(stage: str) -> None:
            # A stage that comes round again takes the place of its earlier bar.
            for task in bars.tasks:
                bars.update(task.id, total=1, completed=1)
                if task.description == printable(stage):
                    bars.remove_task(task.id)
            bars.add_task(printable(stage), total=None)

        yield begin
