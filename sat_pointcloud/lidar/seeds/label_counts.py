"""Count the labels, and say before the slow work whether anything can be learnt from them."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from sat_pointcloud.core.classes import GROUND, class_name
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.lidar.seeds import masks

MAX_CLASSES = 255

_PLENTY, _PLENTY_SHARE = 300, 0.01  # points of one class, and their share of all


@dataclass(frozen=True)
class LabelCounts:
    seeds: Counter[int]
    unlabelled: int

    @classmethod
    def of(cls, cloud: Cloud, options: Options) -> LabelCounts:
        counted = masks.usable(cloud, options)
        if cloud.margin is not None:
            counted &= ~cloud.margin
        seeds = masks.seed_codes(cloud.labels[counted], options)
        return cls(Counter(masks.count_codes(seeds)), int(np.count_nonzero(seeds < 0)))

    @property
    def size(self) -> int:
        return self.seeds.total() + self.unlabelled

    def __add__(self, other: LabelCounts) -> LabelCounts:
        return LabelCounts(self.seeds + other.seeds, self.unlabelled + other.unlabelled)

    def check_usable(self) -> None:
        if not self.size:
            raise SatpcError(
                "No point can be classified: all are noise, overlap, withheld or without finite coordinates. "
                "See --protected and --include-withheld."
            )
        if len(self.seeds) > MAX_CLASSES:
            raise SatpcError(
                f"The labels hold {len(self.seeds):,} different classes and the limit is {MAX_CLASSES}: "
                "check that --label-field names a field of classes."
            )

    def check_unlabelled(self) -> None:
        self.check_usable()
        if not self.unlabelled:
            refine = "clean the classes with `satpc refine`, or " if len(self.seeds) > 1 else ""
            raise SatpcError(
                f"Every point already has a class: {refine}name the codes to replace with --unlabelled."
            )

    def check_labelled(self) -> None:
        self.check_usable()
        if len(self.seeds) < 2:
            raise SatpcError("Refining needs labels of two classes or more: run `satpc classify` first.")

    def may_need_stock(self, options: Options) -> bool:
        """Whether standard classes may have to be supplied. Raises if there is nothing to tell apart."""
        self.check_usable()
        if options.auto_seeds and (self.asks_for_stock(options) or self.plentiful or options.complete):
            return True
        self.check_two_classes(options)
        return False

    def asks_for_stock(self, options: Options) -> bool:
        """Whether standard classes are to be supplied, even if no class is complete."""
        return options.add_auto_seeds or bool(options.find) or self.seeds.keys() <= {GROUND}

    @property
    def plentiful(self) -> set[int]:
        """The classes with labels enough to make the scan a delivery."""
        least = max(_PLENTY, _PLENTY_SHARE * self.size)
        return {code for code, count in self.seeds.items() if count >= least}

    def check_two_classes(self, options: Options) -> None:
        if len(self.seeds) < 2:
            found = "".join(f"All seeds are class {code} ({class_name(code)})" for code in self.seeds)
            cure = "pass --add-auto-seeds" if options.auto_seeds else "drop --no-auto-seeds"
            raise SatpcError(
                f"{found or 'There are no seeds'}: label points of two classes or more, or {cure}."
            )
