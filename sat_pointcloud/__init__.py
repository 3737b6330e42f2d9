"""Classify a whole lidar scan from a few labelled points.

The names in ``__all__`` are the public API. Everything else is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sat_pointcloud.api import check as check
    from sat_pointcloud.api import classify as classify
    from sat_pointcloud.api import evaluate as evaluate
    from sat_pointcloud.api import raster as raster
    from sat_pointcloud.api import refine as refine
    from sat_pointcloud.api import train as train
    from sat_pointcloud.core.errors import SatpcError as SatpcError
    from sat_pointcloud.engine.estimator import SaTClassifier as SaTClassifier
    from sat_pointcloud.model_file import Model as Model
    from sat_pointcloud.pdal_stage.pipelines import pdal_filter as pdal_filter

__version__ = "0.2.0"

# Imported on first use, so that `satpc --help` never waits for numpy.
_HOMES = {
    "check": "api",
    "classify": "api",
    "evaluate": "api",
    "raster": "api",
    "refine": "api",
    "train": "api",
    "pdal_filter": "pdal_stage.pipelines",
    "Model": "model_file",
    "SaTClassifier": "engine.estimator",
    "SatpcError": "core.errors",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
