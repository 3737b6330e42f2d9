"""Every option, defined once. CLI flags, PDAL arguments and Python keywords share these names."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from sat_pointcloud.core import parsing
from sat_pointcloud.core.classes import KINDS, STANDARD, kind_of
from sat_pointcloud.core.errors import SatpcError

Weights = Literal["zmp", "gaussian", "cosine"]
Axis = Literal["x", "y", "z", "-x", "-y", "-z"]
WarmStart = Literal["forest", "svm", "poisson", "random"]

MAX_GAP = 25.0  # metres: the widest hole in a scan that a raster fills, unless the user says otherwise


@dataclass(frozen=True)
class Spec:
    """How an option is read, and how help describes it."""

    parse: parsing.Parser
    metavar: str
    help: str


def _switch(help: str) -> Spec:
    return Spec(parsing.switch, "", help)


def _codes(help: str) -> Spec:
    return Spec(parsing.class_codes, "CODES", help)


def _choice(choices: Any, help: str) -> Spec:
    return Spec(parsing.one_of(*get_args(choices)), "NAME", f"{help}: {', '.join(get_args(choices))}.")


@dataclass(frozen=True)
class Options:
    """Checked when made, so that no code behind a door has to doubt a value."""

    # Which points are seeds
    unlabelled: Annotated[tuple[int, ...], _codes("Classes that mean 'no label yet'.")] = (0, 1)
    protected: Annotated[
        tuple[int, ...], _codes("Classes whose points keep their class and are not seeds.")
    ] = (7, 8, 12, 18)
    include_withheld: Annotated[bool, _switch("Treat withheld points like any other.")] = False
    auto_seeds: Annotated[
        bool, _switch("Find the standard classes that a delivery, or a scan with no labels, lacks.")
    ] = True
    add_auto_seeds: Annotated[bool, _switch("Find the standard classes beside those that you clicked.")] = (
        False
    )
    find: Annotated[
        tuple[int, ...],
        _codes("The standard classes to find, such as ground,vegetation,building. The default is all."),
    ] = ()
    complete: Annotated[
        tuple[int, ...], _codes("Classes that were delivered whole, and must not spread.")
    ] = ()
    clicked: Annotated[
        tuple[int, ...], _codes("Classes whose labels are only examples, and should spread.")
    ] = ()
    noise: Annotated[bool, _switch("Give low and high noise the classes 7 and 18.")] = True
    vegetation_heights: Annotated[
        tuple[float, float],
        Spec(
            parsing.two_heights, "LOW,HIGH", "Metres above ground that split automatic vegetation in three."
        ),
    ] = (0.5, 1.5)
    keep: Annotated[tuple[int, ...], _codes("Classes whose points must not change.")] = ()

    # The method
    k: Annotated[int, Spec(parsing.whole_number(2, 100), "N", "Neighbours of a point in the graph.")] = 10
    alpha: Annotated[
        float,
        Spec(parsing.number(0, 1e6), "X", "Weight of quadratic smoothing."),
    ] = 1.0
    beta: Annotated[
        float,
        Spec(parsing.number(1e-6, 1e6), "X", "Trust in the warm start. Less smooths more."),
    ] = 1.0
    weights: Annotated[Weights, _choice(Weights, "Edge weights of the graph")] = "zmp"
    init: Annotated[WarmStart, _choice(WarmStart, "The warm start")] = "forest"
    features: Annotated[
        tuple[str, ...],
        Spec(parsing.names, "NAMES", "Further fields to learn from, such as Infrared,Reflectance."),
    ] = ()
    threads: Annotated[
        int | None, Spec(parsing.whole_number(1, 1024), "N", "Threads to use. The default is all cores.")
    ] = None

    # The result
    confidence: Annotated[bool, _switch("Add a Confidence dimension, from 0 to 1.")] = False
    heights: Annotated[bool, _switch("Add a HeightAboveGround dimension, in the unit of z.")] = False
    withhold_noise: Annotated[bool, _switch("Set the withheld flag on the noise that is found.")] = False
    min_confidence: Annotated[
        float,
        Spec(
            parsing.number(0, 1),
            "X",
            "Leave points below this confidence as they were.",
        ),
    ] = 0.0

    # Files
    label_field: Annotated[
        str | None, Spec(parsing.name, "NAME", "The field that holds the labels, if not the class.")
    ] = None
    units: Annotated[
        str | None,
        Spec(parsing.units, "UNITS", "Override the CRS: m, cm, mm, ft, us-ft, degrees, or a pair: m,ft."),
    ] = None
    up: Annotated[Axis | None, _choice(Axis, "The axis that points up, if it is not z")] = None
    seeds: Annotated[
        tuple[Path, ...],
        Spec(parsing.paths, "FILE", "Labelled points or polygons to use as seeds. May be repeated."),
    ] = ()
    model: Annotated[
        Path | None, Spec(parsing.path, "FILE", "A model from 'satpc train', for scans with no seeds.")
    ] = None
    previous: Annotated[
        Path | None, Spec(parsing.path, "FILE", "The last result for this scan. New seeds then correct it.")
    ] = None
    upgrade: Annotated[bool, _switch("Write LAS 1.4, which holds classes above 31.")] = False

    def __post_init__(self) -> None:
        for name in SPECS:
            object.__setattr__(self, name, parse_option(name, getattr(self, name)))
        # Calling a class unlabelled asks for it to be classified, whatever protects it by default.
        protected = tuple(code for code in self.protected if code not in self.unlabelled)
        object.__setattr__(self, "protected", protected)
        if self.add_auto_seeds and not self.auto_seeds:
            raise SatpcError("Automatic seeds cannot be both turned off and added: drop one of the two.")
        if self.withhold_noise and not self.noise:
            raise SatpcError("With --no-noise there is none to withhold: drop that, or --withhold-noise.")
        if unknown := [code for code in self.find if kind_of(code) not in STANDARD]:
            raise SatpcError(
                f"Class {unknown[0]} needs seeds: give --find some of {', '.join(KINDS.values())}."
            )
        if both := sorted(set(self.complete) & set(self.clicked)):
            raise SatpcError(f"Class {both[0]} cannot be both --complete and --clicked: drop one of the two.")
        if self.previous and self.init != "forest":
            raise SatpcError(f"--previous needs the forest: leave out --init {self.init}.")
        if self.model:
            self.check_fit_for_model()

    def check_fit_for_model(self) -> None:
        """A model has done its learning, so these would be ignored in silence."""
        if self.add_auto_seeds:
            raise SatpcError("A model takes no automatic seeds: give --add-auto-seeds to `satpc train`.")
        if self.find:
            raise SatpcError("A model has classes of its own: give --find to `satpc train`.")
        if self.init != "forest":
            raise SatpcError(f"A model is its own warm start: leave out --init {self.init}, or the model.")

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any], allowed: Collection[str] | None = None) -> Self:
        """Build from a user's keys and values. `allowed` holds the names that apply at this door."""
        allowed = SPECS if allowed is None else allowed
        for name in values:
            if name not in allowed:
                raise SatpcError(_refusal(name, allowed))
        return cls(**values)

    def to_mapping(self) -> dict[str, Any]:
        """The options that differ from their defaults, as JSON values that `from_mapping` reads back."""
        values = {name: getattr(self, name) for name in SPECS}
        return {name: _as_json(value) for name, value in values.items() if value != DEFAULTS[name]}


SPECS: dict[str, Spec] = {field.name: get_args(field.type)[1] for field in fields(Options)}
DEFAULTS: dict[str, Any] = {field.name: field.default for field in fields(Options)}


def without(names: Collection[str], *unwanted: str) -> tuple[str, ...]:
    return tuple(name for name in names if name not in unwanted)


# The options that apply to each job.
CLASSIFY = without(SPECS, "keep")
REFINE = without(
    SPECS,
    "auto_seeds",
    "add_auto_seeds",
    "vegetation_heights",
    "init",
    "seeds",
    "model",
    "find",
    "complete",
    "clicked",
    "noise",
    "previous",
    "heights",
    "withhold_noise",
)
PDAL_STAGE = without(CLASSIFY, "upgrade", "previous")  # PDAL reads and writes the files
PRODUCTS = ("label_field", "units", "threads")  # for `raster` and `check`
# A model holds nothing about the smoothing: that is chosen when it is used.
TRAIN = without(
    CLASSIFY,
    "alpha",
    "beta",
    "weights",
    "init",
    "confidence",
    "heights",
    "withhold_noise",
    "min_confidence",
    "model",
    "upgrade",
    "previous",
)


def parse_option(name: str, value: Any, spelled: str | None = None) -> Any:
    """Check one value and give its typed form. An error names the option as the user `spelled` it."""
    return DEFAULTS[name] if value is None else parsing.checked(spelled or name, SPECS[name].parse, value)


def _refusal(name: str, allowed: Collection[str]) -> str:
    if name in SPECS:
        return f"The option {name!r} does not apply here: choose from {', '.join(allowed)}."
    if nearest := get_close_matches(name.lower(), allowed, n=1):
        return f"Unknown option {name!r}. Did you mean {nearest[0]!r}?"
    return f"Unknown option {name!r}: choose from {', '.join(allowed)}."


def _as_json(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_as_json(item) for item in value]
    return str(value) if isinstance(value, Path) else value
