"""PDAL's arrays, one for each dimension, as a Cloud and back. Where the flags are depends on its version.

| PDAL      | LAS point formats 0 to 5                            | Formats 6 to 10 |
|-----------|-----------------------------------------------------|-----------------|
| up to 2.5 | bits 5 to 7 of Classification                       | ClassFlags      |
| from 2.6  | Withheld and others; class 12 is 0 with Overlap set | Withheld        |
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from sat_pointcloud.core.arrays import among, codes, measure
from sat_pointcloud.core.classes import NOISE
from sat_pointcloud.core.cloud import NO_LABEL, Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.io.fields import CONFIDENCE, HEIGHT, plain_name

CLASSIFICATION = "Classification"
CLASS_BITS = 0b0001_1111  # of the byte that formats 0 to 5 share between the class and three flags
WITHHELD_IN_CLASSIFICATION = 0b1000_0000
WITHHELD_IN_CLASS_FLAGS = 0b0100
OVERLAP_CLASS = 12


class Dimensions:
    """The arrays of one point view. `any_legacy` says that the pipeline reads a file of formats 0 to 5."""

    def __init__(
        self, arrays: Mapping[str, np.ndarray], label_field: str | None, any_legacy: bool = False
    ) -> None:
        self.arrays = arrays
        self.label_name = _find(arrays, label_field or CLASSIFICATION)
        # Readers of other file types have neither of these, and formats 6 to 10 have both.
        old_format = "ScanDirectionFlag" in arrays and "ScanChannel" not in arrays
        self.has_five_bit_class = old_format and self.label_name == CLASSIFICATION
        self.flags_share_class = old_format and "Withheld" not in arrays
        # A pipeline has one set of dimensions, so one file of formats 6 to 10 hides the format of the others.
        self.is_mixed = any_legacy and not old_format and self.label_name == CLASSIFICATION

    def xyz(self) -> np.ndarray:
        return np.column_stack([self.arrays[axis] for axis in "XYZ"]).astype(np.float64, copy=False)

    def cloud(self, xyz_in_metres: np.ndarray, features: Sequence[str] = ()) -> Cloud:
        channels = [self._measure(name) for name in ("Red", "Green", "Blue")]
        colours = [channel for channel in channels if channel is not None]
        return Cloud(
            xyz=xyz_in_metres,
            labels=self.labels(),
            intensity=self._measure("Intensity"),
            return_number=self._measure("ReturnNumber"),
            number_of_returns=self._measure("NumberOfReturns"),
            rgb=np.column_stack(colours) if len(colours) == 3 else None,
            extra=np.column_stack([self._feature(name) for name in features]) if features else None,
            withheld=self._withheld(),
        )

    def labels(self) -> np.ndarray:
        stored = self.arrays[self.label_name]
        if self.has_five_bit_class and self.flags_share_class:
            stored = stored & CLASS_BITS
        elif (overlap := self._former_overlap_class()) is not None:
            stored = np.where(overlap, OVERLAP_CLASS, stored)
        return codes(self.label_name, stored)

    def warnings(self, options: Options) -> list[str]:
        overlap = self._former_overlap_class() if self.is_mixed else None
        if overlap is None or not overlap.any() or OVERLAP_CLASS in options.unlabelled:
            return []
        return [
            f"The pipeline mixes old and new LAS point formats, so {overlap.sum():,} points of class 0 with "
            f"Overlap set are taken for class {OVERLAP_CLASS}: add it to `unlabelled` to classify them."
        ]

    def check_codes(self, classes: Iterable[int]) -> None:
        """Refuse, before the slow work, a class that the dimension or the LAS format cannot hold."""
        largest, dtype = max(classes), self.arrays[self.label_name].dtype
        if self.has_five_bit_class:
            check_five_bits(largest)
        if dtype.kind != "f" and largest > np.iinfo(dtype).max:
            raise SatpcError(f"Class {largest} does not fit {self.label_name}, a {dtype}: use other codes.")

    def with_labels(self, labels: np.ndarray, withhold_noise: bool = False) -> dict[str, np.ndarray]:
        """The dimensions that hold new labels. Flags, and points whose label is the same, stay as stored."""
        stored = self.arrays[self.label_name].copy()
        changed = (labels != self.labels()) & (labels != NO_LABEL)
        shares_byte = self.has_five_bit_class and self.flags_share_class
        flags = stored[changed] & (0xFF ^ CLASS_BITS) if shares_byte else 0
        stored[changed] = labels[changed] | flags
        dimensions = {self.label_name: stored}
        if self.has_five_bit_class and "Overlap" in self.arrays:
            # Here the flag is class 12, which a point gives up for another. PDAL warns of each that has both.
            dimensions["Overlap"] = self.arrays["Overlap"] * (stored == 0)
        if withhold_noise:
            name, bit = self.check_withheld()
            flags = dimensions.get(name, self.arrays[name])
            dimensions[name] = np.where(changed & among(labels, NOISE), flags | bit, flags)
        return dimensions

    def check_withheld(self) -> tuple[str, int]:
        """The dimension and the bit of the withheld flag."""
        if not (flag := self._withheld_flag()) or self.arrays[flag[0]].dtype.kind == "f":
            raise SatpcError(
                'withhold_noise needs a flag: add "add_dimension": "Withheld=uint8" to the stage.'
            )
        return flag

    def _former_overlap_class(self) -> np.ndarray | None:
        if "Overlap" not in self.arrays or not (self.has_five_bit_class or self.is_mixed):
            return None
        on_first_channel = self.arrays.get("ScanChannel", 0) == 0  # formats 0 to 5 have no other
        return (self.arrays[CLASSIFICATION] == 0) & (self.arrays["Overlap"] != 0) & on_first_channel

    def _withheld_flag(self) -> tuple[str, int] | None:
        if "Withheld" in self.arrays:
            return "Withheld", 1
        if "ClassFlags" in self.arrays:
            return "ClassFlags", WITHHELD_IN_CLASS_FLAGS
        return (CLASSIFICATION, WITHHELD_IN_CLASSIFICATION) if self.flags_share_class else None

    def _withheld(self) -> np.ndarray | None:
        if not (flag := self._withheld_flag()):
            return None
        name, bit = flag
        return (self.arrays[name] if name == "Withheld" else self.arrays[name] & bit) != 0

    def _feature(self, wanted: str) -> np.ndarray:
        names = [name for name in self.arrays if name != self.label_name]
        if not (matches := _matches(names, wanted)):
            raise SatpcError(
                f"The points have no dimension {wanted!r} to learn from: they have [{', '.join(names)}]."
            )
        return self.arrays[matches[0]]

    def _measure(self, name: str) -> np.ndarray | None:
        return None if name == self.label_name else measure(name, self.arrays.get(name))


def added_dimensions(options: Options) -> dict[str, str]:
    """The floating-point dimensions that the stage must declare, by the option that asks for each."""
    names = {"confidence": CONFIDENCE, "heights": HEIGHT}
    return {option: name for option, name in names.items() if getattr(options, option)}


def check_five_bits(code: int) -> None:
    if code > CLASS_BITS:
        raise SatpcError(
            f"Class {code} does not fit LAS point formats 0 to 5, which hold 0 to {CLASS_BITS}: "
            "convert the scan to format 6, 7 or 8 first, or use `satpc classify --upgrade`."
        )


def _matches(names: Sequence[str], wanted: str) -> list[str]:
    return [wanted] if wanted in names else [name for name in names if plain_name(name) == plain_name(wanted)]


def _find(arrays: Mapping[str, np.ndarray], wanted: str) -> str:
    names = [name for name in arrays if name not in ("X", "Y", "Z")]
    if not (matches := _matches(names, wanted)):
        raise SatpcError(
            f'The points have no dimension {wanted!r} to hold classes: add "add_dimension": '
            f'"{wanted}=uint8" to the stage, or set label_field to one of [{", ".join(names)}].'
        )
    return matches[0]
