"""What the algorithms share: parameters in, a run of satpc, and its log."""

from __future__ import annotations

import re
import shlex
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ClassVar

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterString,
    QgsProcessingUtils,
    QgsProviderRegistry,
)
from qgis.PyQt.QtGui import QIcon

from satpc_qgis import process, program, seeds
from satpc_qgis.log import Log, push_table
from satpc_qgis.parameters import Flag, Values, described

# Two, so that polygons and points can serve together.
_SEED_LAYERS = {"SEEDS": "SEED_FIELD", "MORE_SEEDS": "MORE_SEED_FIELD"}


class Algorithm(QgsProcessingAlgorithm):
    NAME: ClassVar[str]
    TITLE: ClassVar[str]
    HELP: ClassVar[Sequence[str]]  # paragraphs; the first is the summary

    def name(self) -> str:
        return self.NAME

    def displayName(self) -> str:
        return self.TITLE

    def shortDescription(self) -> str:
        return self.HELP[0]

    def shortHelpString(self) -> str:
        return "\n\n".join(self.HELP)

    def tags(self) -> list[str]:
        return ["lidar", "point cloud", "classification", "las", "laz", "copc"]

    def icon(self) -> QIcon:
        return self.provider().icon() if self.provider() else super().icon()

    def createInstance(self) -> Algorithm:
        return type(self)()


class Command(Algorithm):
    """An algorithm that runs the satpc command of the same name."""

    FLAGS: ClassVar[Sequence[Flag]]

    def work(self, job: Job) -> dict[str, Any]:
        raise NotImplementedError

    def processAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        with TemporaryDirectory(prefix="satpc-") as scratch:
            try:
                return self.work(Job(self, parameters, context, feedback, Path(scratch)))
            except process.Cancelled:
                raise QgsProcessingException("Cancelled. No unfinished file is left.") from None

    def add_seed_parameters(self) -> None:
        shapes = [Qgis.ProcessingSourceType.VectorPolygon, Qgis.ProcessingSourceType.VectorPoint]
        for name, field_name in _SEED_LAYERS.items():
            is_second = name != "SEEDS"
            layer = QgsProcessingParameterFeatureSource(
                name, "More seeds" if is_second else "Seeds", shapes, optional=True
            )
            field = QgsProcessingParameterField(field_name, "Class field", None, name, optional=True)
            self.addParameter(described(layer, "Polygons or points with a class, in any CRS.", is_second))
            self.addParameter(
                described(field, "Codes or ASPRS names. By default the field 'class'.", is_second)
            )

    def add_flag_parameters(self) -> None:
        for flag in self.FLAGS:
            self.addParameter(flag.parameter())
        further = QgsProcessingParameterString("ARGUMENTS", "Further arguments", optional=True)
        help = f"Any other flags of 'satpc {self.NAME}', as in a terminal. Quote what holds a space."
        self.addParameter(described(further, help, advanced=True))


@dataclass(frozen=True)
class Scan:
    path: Path
    crs: QgsCoordinateReferenceSystem  # of its layer; not valid for a file that is not on the map

    @property
    def is_survey(self) -> bool:
        return self.path.is_dir() or self.path.suffix.lower() in (".vpc", ".vpz")


@dataclass(frozen=True)
class Job:
    """One run of a command."""

    command: Command
    values: Values
    context: QgsProcessingContext
    feedback: QgsProcessingFeedback
    scratch: Path

    def text(self, name: str) -> str:
        return str(self.command.parameterAsString(self.values, name, self.context))

    def scan(self, name: str) -> Scan:
        """A file is never opened as a layer: QGIS may refuse it, or spend minutes on an index."""
        layer = self.values.get(name)
        if not isinstance(layer, QgsMapLayer):
            text = self.text(name)
            hint = QgsProcessingUtils.LayerHint.PointCloud
            layer = QgsProcessingUtils.mapLayerFromString(text, self.context, False, hint)
            if layer is None:
                return Scan(_local(text), QgsCoordinateReferenceSystem())
        if layer.isModified():
            raise QgsProcessingException(f"{layer.name()} has edits that satpc cannot see: save them first.")
        if layer.subsetString():
            self.feedback.pushWarning(f"The filter of {layer.name()} is ignored: satpc reads the whole file.")
        parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
        return Scan(_local(parts.get("path") or layer.source()), layer.crs())

    def held_back(self, output: str) -> Any:
        """Keep an output off the map until it is written. Gives what puts it there, if that was asked for."""
        to_load = self.context.layersToLoadOnCompletion()
        details = to_load.pop(output, None)
        self.context.setLayersToLoadOnCompletion(to_load)
        return details

    def seed_arguments(self, scan: Scan) -> list[str]:
        arguments = []
        for path, source, field in self._seed_sources():
            if seeds.write(source, field, scan.crs, self.context, path):
                arguments.append(f"--seeds={path}")
            else:
                self.feedback.pushWarning(f"{source.sourceName()} is empty, so it gives no seeds.")
        return arguments

    def seed_labels(self) -> dict[int, str]:
        found = [seeds.labels_in(source.fields(), field) for _, source, field in self._seed_sources()]
        return {code: label for labels in found for code, label in labels.items()}

    def flag_arguments(self, flags: Sequence[Flag]) -> list[str]:
        """Those of the flags that are set, and then the further arguments."""
        words = [word for flag in flags for word in flag.arguments(self.values, self.context)]
        return [*words, *_words(self.text("ARGUMENTS"))]

    def run(
        self, arguments: Sequence[str], paths: Sequence[Path], target: Path | None = None, name: str = ""
    ) -> list[str]:
        """Run satpc, and return what it printed. A command that writes a `target` reports its progress."""
        flags = [*(["--progress"] if target else []), *self.flag_arguments(self.command.FLAGS)]
        line = [self._program(), name or self.command.NAME, *arguments, *flags, "--", *map(str, paths)]
        self.feedback.pushCommandInfo(shlex.join(line))
        names = {str(path): source.sourceName() for path, source, _ in self._seed_sources()}
        log = Log(self.feedback, bool(target and target.suffix.lower() == ".vpc"), names)
        with _tidied(target):
            code = process.run(line, log.printed.append, log.on_stderr, self.feedback.isCanceled)
        if target:
            push_table(self.feedback, log.printed)
        for complaint in filter(None, log.complaints[:-1] if code else log.complaints):
            self.feedback.pushWarning(complaint)
        if code:
            raise QgsProcessingException(_failure(code, log.complaints))
        self.feedback.setProgress(100)
        return log.printed

    def _seed_sources(self) -> Iterator[tuple[Path, QgsProcessingFeatureSource, str]]:
        """Each layer of seeds, between the place for its copy and its class field."""
        for name, field_name in _SEED_LAYERS.items():
            if self.command.parameterDefinition(name) and self.values.get(name):
                source = self.command.parameterAsSource(self.values, name, self.context)
                if source is None:
                    raise QgsProcessingException(self.command.invalidSourceError(self.values, name))
                yield self.scratch / f"{name.lower()}.geojson", source, self.text(field_name)

    def _program(self) -> str:
        try:
            return program.find()
        except program.Missing as reason:
            self.command.provider().satpc_missing.emit(str(reason))
            raise QgsProcessingException(
                f"{reason} Run 'Install satpc' (satpc:install), which makes a private copy, or name the "
                "program in Settings > Options > Processing > Providers > satpc."
            ) from None


def _local(text: str) -> Path:
    text = re.sub(r"^(pdal|copc|vpc)://", "", text)  # as QGIS's history spells a layer
    if "://" in text:
        raise QgsProcessingException(f"{text} is not a local file: download it, and give the copy.")
    return Path(text).absolute()


def _words(text: str) -> list[str]:
    """As a shell splits them, but a backslash is part of a Windows path."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""
    try:
        return list(lexer)
    except ValueError:
        raise QgsProcessingException(
            f"The further arguments open a quote and do not close it: {text}"
        ) from None


def _failure(code: int, complaints: Sequence[str]) -> str:
    if code in (1, 2) and complaints:
        return complaints[-1].removeprefix("Error: ")
    return f"satpc was ended (code {code}), perhaps for lack of memory: lower the parameter Memory."


@contextmanager
def _tidied(target: Path | None) -> Iterator[None]:
    """A killed satpc cannot remove its drafts, and on Windows it can only be killed."""

    def drafts() -> set[Path]:
        if target is None:
            return set()
        below = target.with_suffix("").rglob(".satpc-*") if target.suffix.lower() == ".vpc" else ()
        return {*target.parent.glob(".satpc-*"), *below}

    before = drafts()
    try:
        yield
    except process.Cancelled:
        for draft in drafts() - before:
            shutil.rmtree(draft, ignore_errors=True)
            with suppress(OSError):
                draft.unlink()
        raise
