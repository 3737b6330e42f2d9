"""The model on disk: a NumPy archive of plain arrays, checked on loading. See docs/model.md."""

import math
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.io import replacing
from sat_pointcloud.lidar.features.context import feature_count
from sat_pointcloud.lidar.learning.forest import Forest
from sat_pointcloud.lidar.learning.strata import Strata
from sat_pointcloud.lidar.spatial.frame import SIGNALS, Frame

# A version names the features too: changing one needs a new version, and the old code kept for old files.
FORMAT_VERSION = 1

_MAX_BYTES = 1 << 31
_TYPES = {
    "satpc_model_version": "<i8",
    "origin": "<f8",
    "angle": "<f8",
    "spacing": "<f8",
    "signals": "|b1",
    "codes": "<i4",
    "priors": "<f8",
    "strata_codes": "<i4",
    "strata_cuts": "<f8",
    "roots": "<u4",
    "feature": "<u4",
    "threshold": "<f4",
    "left": "<u4",
    "shares": "<f4",
}


@dataclass(frozen=True, eq=False)
class ModelParts:
    """All that a model file holds."""

    frame: Frame
    forest: Forest
    codes: tuple[int, ...]  # of the forest's classes
    priors: tuple[float, ...]  # what its votes are multiplied by
    strata: Strata


def save(model: ModelParts, path: Path) -> None:
    values = {
        "satpc_model_version": FORMAT_VERSION,
        "origin": model.frame.origin,
        "angle": model.frame.angle,
        "spacing": model.frame.spacing,
        "signals": [signal in model.frame.signals for signal in SIGNALS],
        "codes": model.codes,
        "priors": model.priors,
        "strata_codes": model.strata.codes,
        "strata_cuts": model.strata.cuts,
        **vars(model.forest),
    }
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, dtype in _TYPES.items():
            entry = zipfile.ZipInfo(f"{name}.npy")  # undated, so that the same model gives the same bytes
            entry.compress_type = zipfile.ZIP_DEFLATED
            with archive.open(entry, "w") as stream:
                np.lib.format.write_array(stream, np.array(values[name], dtype, order="C"), (1, 0))


def load(path: Path) -> ModelParts:
    try:
        stream = path.open("rb")
    except OSError as error:
        raise SatpcError(f"Cannot open the model {path} ({error.strerror}): check the path.") from error
    try:
        with stream, zipfile.ZipFile(stream) as archive:
            version = _read(archive, "satpc_model_version").item()
            if version == FORMAT_VERSION:
                return _checked_model({name: _read(archive, name) for name in _TYPES})
    except Exception as error:  # zipfile and numpy have a dozen ways to say that bytes make no sense
        raise SatpcError(
            f"{path} is not a satpc model, or is damaged: make one with `satpc train`."
        ) from error
    raise SatpcError(f"{path} is a version {version} model, which this release cannot read: upgrade satpc.")


def _read(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """One array of a known type. What is allocated depends on the bytes that are there, not on a claim."""
    with archive.open(f"{name}.npy") as stream:
        np.lib.format.read_magic(stream)
        shape, by_columns, dtype = np.lib.format.read_array_header_1_0(stream)
        size = math.prod(shape) * dtype.itemsize
        _require(dtype.str == _TYPES[name] and not by_columns and 0 <= size <= _MAX_BYTES)
        return np.frombuffer(stream.read(size + 1), dtype).reshape(shape).copy()


def _checked_model(arrays: dict[str, np.ndarray]) -> ModelParts:
    """Compiled code follows the trees without checking, so every index is checked here."""
    x, y, z = arrays["origin"].tolist()
    signals = tuple(name for name, used in zip(SIGNALS, arrays["signals"], strict=True) if used)
    frame = Frame((x, y, z), arrays["angle"].item(), arrays["spacing"].item(), signals, version=1)
    _require(np.isfinite([*frame.origin, frame.angle]).all() and 1e-9 < frame.spacing < 1e9)

    codes, priors, cuts = arrays["codes"], arrays["priors"], arrays["strata_cuts"]
    _require(codes.ndim == 1 and len(codes) and (np.diff(codes, prepend=-1) > 0).all())
    _require(priors.shape == codes.shape and ((priors > 1e-9) & (priors <= 1)).all())
    layers = arrays["strata_codes"]
    _require(layers.ndim == 1 and (layers >= 0).all() and cuts.shape == (max(len(layers) - 1, 0),))
    _require(np.isfinite(cuts).all() and (np.diff(cuts) >= 0).all())

    forest = Forest(*(arrays[name] for name in ("roots", "feature", "threshold", "left", "shares")))
    nodes = np.arange(len(forest.left))
    _require(forest.left.shape == forest.feature.shape == forest.threshold.shape == nodes.shape)
    _require(forest.roots.ndim == 1 and forest.roots.max() < len(nodes))
    _require(forest.feature.max() < feature_count(frame))
    leaf = (forest.left == nodes) & (forest.threshold == np.inf)
    _require((leaf | ((forest.left > nodes) & (forest.left < len(nodes) - 1))).all())
    _require(forest.shares.shape == (len(nodes), len(codes)) and (forest.shares >= 0).all())
    _require(np.allclose(forest.shares.sum(axis=1), 1, atol=1e-3))
    strata = Strata(tuple(layers.tolist()), tuple(cuts.tolist()))
    return ModelParts(frame, forest, tuple(codes.tolist()), tuple(priors.tolist()), strata)


def _require(condition: object) -> None:
    if not condition:
        raise ValueError("the model breaks a rule of its format")
