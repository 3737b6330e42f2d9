"""The model on disk: a NumPy archive of plain arrays, checked on loading. See docs/model.md."""

import math
import os
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from operator import or_
from pathlib import Path

import numpy as np

from sat_pointcloud import pipeline
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.io import replacing
from sat_pointcloud.lidar.forest.trees import Forest
from sat_pointcloud.lidar.model.trained import VERSION, Trained
from sat_pointcloud.lidar.model.vegetation_layers import Strata
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.spatial.frame import SIGNALS, Frame
from sat_pointcloud.lidar.stock.parts import PARTS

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
_TYPES_SINCE_2 = {
    "exposure": "<f8",
    "fields": "|u1",
    "affinity": "<f4",
    "complete": "<i4",
    "strata_hold": "<f8",
}
_NETWORK = "network/"
_TREE_ARRAYS = ("roots", "feature", "threshold", "left", "shares")


class Model(Trained):
    """A trained classifier. Only `classes`, `save` and `load` are public."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a file. The format is described in docs/model.md."""
        _save(self, Path(path))

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Model":
        """Read and check a model file. Nothing in the file is ever executed."""
        return _load(Path(path))


def _save(model: Model, path: Path) -> None:
    values = {
        "satpc_model_version": model.version,
        "origin": model.frame.origin,
        "angle": model.frame.angle,
        "spacing": model.frame.spacing,
        "signals": [signal in model.frame.signals for signal in SIGNALS],
        "codes": model.codes,
        "priors": model.priors,
        "strata_codes": model.strata.codes,
        "strata_cuts": model.strata.cuts,
        **vars(model.forest),
        "exposure": model.frame.exposure,
        "fields": list("\n".join(model.frame.fields).encode()),
        "affinity": model.affinity,
        "complete": model.complete,
        "strata_hold": model.strata.hold,
    }
    values |= {_NETWORK + name: array for name, array in model.weights.items()}
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, dtype in _types(model.version, values).items():
            entry = zipfile.ZipInfo(f"{name}.npy")  # undated, so that the same model gives the same bytes
            entry.compress_type = zipfile.ZIP_STORED if name.startswith(_NETWORK) else zipfile.ZIP_DEFLATED
            with archive.open(entry, "w") as stream:
                np.lib.format.write_array(stream, np.array(values[name], dtype, order="C"), (1, 0))


def _load(path: Path) -> Model:
    try:
        stream = path.open("rb")
    except OSError as error:
        raise SatpcError(f"Cannot open the model {path} ({error.strerror}): check the path.") from error
    try:
        with stream, zipfile.ZipFile(stream) as archive:
            version = _read(archive, "satpc_model_version", "<i8").item()
            if 1 <= version <= VERSION:
                types = _types(version, [name.removesuffix(".npy") for name in archive.namelist()])
                return _checked_model({name: _read(archive, name, types[name]) for name in types}, version)
    except Exception as error:  # zipfile and numpy have a dozen ways to say that bytes make no sense
        raise SatpcError(
            f"{path} is not a satpc model, or is damaged: make one with `satpc train`."
        ) from error
    raise SatpcError(f"{path} is a version {version} model, which this release cannot read: upgrade satpc.")


def _types(version: int, names: Iterable[str]) -> dict[str, str]:
    """The arrays of a version. Those of its network are whichever of the `names` say so."""
    network = {name: "<f2" for name in names if name.startswith(_NETWORK)}
    return reduce(or_, (_TYPES, _TYPES_SINCE_2, network)[:version])


def _read(archive: zipfile.ZipFile, name: str, expected: str) -> np.ndarray:
    """One array of a known type. What is allocated depends on the bytes that are there, not on a claim."""
    with archive.open(f"{name}.npy") as stream:
        np.lib.format.read_magic(stream)
        shape, by_columns, dtype = np.lib.format.read_array_header_1_0(stream)
        size = math.prod(shape) * dtype.itemsize
        _require(dtype.str == expected and not by_columns and 0 <= size <= _MAX_BYTES)
        return np.frombuffer(stream.read(size + 1), dtype).reshape(shape).copy()


def _checked_model(arrays: dict[str, np.ndarray], version: int) -> Model:
    frame = _checked_frame(arrays, version)
    codes, priors, cuts = arrays["codes"], arrays["priors"], arrays["strata_cuts"]
    _require(codes.ndim == 1 and len(codes) and (np.diff(codes, prepend=-1) > 0).all())
    _require(priors.shape == codes.shape and ((priors > 1e-9) & (priors <= 1)).all())
    layers = arrays["strata_codes"]
    _require(layers.ndim == 1 and (layers >= 0).all() and cuts.shape == (max(len(layers) - 1, 0),))
    _require(np.isfinite(cuts).all() and (np.diff(cuts) >= 0).all())

    forest = Forest(*(arrays[name] for name in _TREE_ARRAYS))
    _require(forest.roots.ndim == 1 and forest.shares.shape == (len(forest.left), len(codes)))
    weights = {
        name.removeprefix(_NETWORK): array.astype(np.float32)
        for name, array in arrays.items()
        if name.startswith(_NETWORK)
    }
    _require(all(np.isfinite(array).all() for array in weights.values()) and (weights or version < 3))
    strata = Strata(tuple(layers.tolist()), tuple(cuts.tolist()))
    model = Model(
        frame, forest, tuple(codes.tolist()), tuple(priors.tolist()), strata, weights=weights, version=version
    )
    features = _feature_count(model)
    if version == 1 or len(forest.roots):
        _check_trees(forest, features)
    if version == 1:
        return model
    affinity, complete = arrays["affinity"], arrays["complete"]
    _require(affinity.shape == (len(PARTS), len(codes)) and ((affinity > 0) & (affinity <= 1)).all())
    _require(complete.ndim == 1 and (complete >= 0).all())
    strata = replace(strata, hold=arrays["strata_hold"].item())
    _require(0 <= strata.hold <= 1)
    return replace(model, strata=strata, affinity=affinity, complete=tuple(complete.tolist()))


def _checked_frame(arrays: dict[str, np.ndarray], version: int) -> Frame:
    x, y, z = arrays["origin"].tolist()
    signals = tuple(name for name, used in zip(SIGNALS, arrays["signals"], strict=True) if used)
    frame = Frame((x, y, z), arrays["angle"].item(), arrays["spacing"].item(), signals)
    if version > 1:
        middle, spread, brightness = arrays["exposure"].tolist()
        fields = tuple(filter(None, arrays["fields"].tobytes().decode().split("\n")))
        _require(spread > 0 and brightness > 0)
        frame = replace(frame, exposure=(middle, spread, brightness), fields=fields)
    _require(np.isfinite([*frame.origin, frame.angle, *frame.exposure]).all() and 1e-9 < frame.spacing < 1e9)
    return frame


def _feature_count(model: Model) -> int:
    """As measured on a cloud of one point. That also shows whether the network's layers fit together."""
    cloud, options = Cloud(np.array([model.frame.origin]), np.zeros(1, np.int32)), Options()
    return SeededScene.of(cloud, pipeline.prepare_for(model, cloud, options), options).features.width


def _check_trees(forest: Forest, features: int) -> None:
    """Compiled code follows the trees without checking, so every index is checked here."""
    nodes = np.arange(len(forest.left))
    _require(forest.left.shape == forest.feature.shape == forest.threshold.shape == nodes.shape)
    _require(forest.roots.max() < len(nodes) and forest.feature.max() < features)
    leaf = (forest.left == nodes) & (forest.threshold == np.inf)
    _require((leaf | ((forest.left > nodes) & (forest.left < len(nodes) - 1))).all())
    _require((forest.shares >= 0).all() and np.allclose(forest.shares.sum(axis=1), 1, atol=1e-3))


def _require(condition: object) -> None:
    if not condition:
        raise ValueError("the model breaks a rule of its format")
