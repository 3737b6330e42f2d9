"""The options of the Python functions as types, so that an editor can show and check them.

`Options` defines and explains each. A test holds these names equal to its own.
"""

from collections.abc import Iterable
from typing import TypedDict

from sat_pointcloud.core.options import Axis, WarmStart, Weights

Codes = int | str | Iterable[int | str]  # class codes, or ASPRS names


class _Reading(TypedDict, total=False):
    unlabelled: Codes
    protected: Codes
    units: str | None
    up: Axis | None
    k: int
    threads: int | None


class _Smoothing(TypedDict, total=False):
    alpha: float
    beta: float
    weights: Weights
    confidence: bool
    min_confidence: float


class TrainOptions(_Reading, total=False):
    auto_seeds: bool
    add_auto_seeds: bool
    find: Codes
    complete: Codes
    clicked: Codes
    noise: bool
    vegetation_heights: tuple[float, float] | str


class ClassifyOptions(TrainOptions, _Smoothing, total=False):
    init: WarmStart
    heights: bool


class RefineOptions(_Reading, _Smoothing, total=False):
    keep: Codes


class ProductOptions(TypedDict, total=False):
    max_gap: float
    label_field: str | None
    units: str | None
    threads: int | None
    max_memory: str | None
    workers: int | None
    scheduler: str | None
    recursive: bool
