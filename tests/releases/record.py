"""Record what a release promises: `python tests/releases/record.py NAME`, with that release installed.

NAME.txt lists all that is public, and NAME.pickle holds estimators as a user would store them. Neither file
is ever changed afterwards. Everything is found out as a user would, so that this serves for any release.
"""

import inspect
import json
import pickle
import re
import tempfile
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout, suppress
from io import StringIO
from pathlib import Path
from sys import argv

import laspy
import numpy as np
import typer

import sat_pointcloud as sat
from sat_pointcloud import cli, pdal_stage

FOLDER = Path(__file__).resolve().parent
CLASSES = {
    "Model": ["classes", "load", "save"],
    "SaTClassifier": ["__init__", "fit", "predict", "predict_proba"],
}


def promises() -> set[str]:
    return {*python_names(), *option_names(), *commands(), *json_keys()}


def python_names() -> Iterator[str]:
    things = {name: getattr(sat, name) for name in sat.__all__}
    things |= {f"{cls}.{name}": getattr(things[cls], name) for cls in CLASSES for name in CLASSES[cls]}
    things["pdal_stage.run"] = pdal_stage.run  # what the users' copies of the PDAL script call
    for name, thing in things.items():
        yield f"python {name}"
        if inspect.isfunction(thing):
            yield from (f"python {name} {promise}" for promise in arguments(thing))
    yield from (f"python SatpcError is a {base.__name__}" for base in sat.SatpcError.__mro__[1:-1])
    fitted = vars(sat.SaTClassifier().fit(*blobs(2)))
    yield from (f"python SaTClassifier.{name}" for name in fitted if not name.startswith("_"))


def arguments(function) -> Iterator[str]:
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind is not argument.VAR_KEYWORD:
            yield f"takes {argument.name}"
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"takes {argument.name} at {position}"
        if argument.default is not argument.empty:
            yield f"can do without {argument.name}"


def option_names() -> Iterator[str]:
    """Refusals list the options that there are, and the words that an option takes."""
    for name in ("classify", "refine", "train"):
        options = listed_by(getattr(sat, name), None, None, zzz=0)
        yield from (f"python {name} takes {option}" for option in options)
    yield from (f"pdalargs {option}" for option in listed_by(sat.pdal_filter, zzz=0))
    for option in ("init", "weights"):
        yield from (f"option {option} takes {word}" for word in listed_by(sat.pdal_filter, **{option: "zzz"}))


def listed_by(function, *values, **options) -> list[str]:
    try:
        function(*values, **options)
    except sat.SatpcError as error:
        return re.split(r", | or ", re.search(r"(?:choose from|one of) (.*?)(?:, not |\.$)", str(error))[1])
    raise AssertionError(f"{options} was not refused")


def commands() -> Iterator[str]:
    root = typer.main.get_command(cli.app)
    for name, command in {"satpc": root, **{f"satpc {n}": c for n, c in root.commands.items()}}.items():
        yield name
        for parameter in command.params:
            words = [word for word in (*parameter.opts, *parameter.secondary_opts) if word.startswith("-")]
            yield from (f"{name} {word}" for word in words)


def json_keys() -> list[str]:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("survey").mkdir()
        write_scans("survey/seeded.las", "noisy.las")
        satpc("classify survey/seeded.las out.las --report classify.json")
        satpc("classify survey classified --report folder.json")
        satpc("refine noisy.las refined.las --report refine.json")
        documents = {path.stem: path.read_text(encoding="utf-8") for path in Path().glob("*.json")}
        documents["evaluate"] = satpc("evaluate out.las noisy.las --json")
        stage = json.loads(satpc("pipeline noisy.las out.las"))[1]
    found = [f"json {name} {key}" for name, text in documents.items() for key in keys_of(json.loads(text))]
    script = Path(stage["script"]).relative_to(sat.__path__[0]).as_posix()
    return [*found, f"pdal script {script} has {stage['function']}"]


def keys_of(value, prefix="") -> Iterator[str]:
    if isinstance(value, list):
        for item in value:
            yield from keys_of(item, prefix)
    elif isinstance(value, dict) and not prefix.endswith("seconds."):  # its keys follow the method
        for key, item in value.items():
            yield prefix + key
            yield from keys_of(item, f"{prefix}{key}.")


def satpc(words: str) -> str:
    with redirect_stdout(StringIO()) as stdout, suppress(SystemExit):
        cli.run(words.split())
    return stdout.getvalue()


def write_scans(seeded: str, noisy: str) -> None:
    """A lawn and a roof, with a few labels, and with all of them but some wrong."""
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 30, (3000, 2))
    roof = (np.abs(xy - 15) < 6).all(axis=1)
    las = laspy.create(point_format=6)
    las.xyz = np.column_stack([xy, 6.0 * roof + rng.normal(0, 0.02, len(xy))])
    few = np.arange(len(xy)) < 150
    for name, labels in ((seeded, np.where(roof, 6, 2) * few), (noisy, np.where(roof ^ few, 6, 2))):
        las.classification = labels
        las.write(name)


def blobs(dimensions: int) -> tuple[np.ndarray, np.ndarray]:
    kinds = np.arange(40) % 2
    points = np.random.default_rng(0).normal(3 * kinds[:, None], 1, (len(kinds), dimensions))
    return points, np.where(np.arange(len(kinds)) < 6, kinds, -1)


def estimators() -> Iterator[tuple]:
    """Each with new points, and its scores for them. Few dimensions and many are searched differently."""
    for dimensions, settings in [(2, {}), (30, {}), (30, {"n_components": None, "weights": "cosine"})]:
        points, labels = blobs(dimensions)
        estimator = sat.SaTClassifier(**settings).fit(points, labels)
        yield estimator, points[:4] + 0.5, estimator.predict_proba(points[:4] + 0.5)


if __name__ == "__main__":
    _, release = argv
    lines, stored = sorted(promises()), pickle.dumps(list(estimators()))
    with (FOLDER / f"{release}.txt").open("x", encoding="utf-8") as file:
        print(*lines, sep="\n", file=file)
    (FOLDER / f"{release}.pickle").write_bytes(stored)
