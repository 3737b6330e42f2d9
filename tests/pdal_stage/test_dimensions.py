"""Each layout of the flags, as PDAL's LAS reader fills it in. Only the new ones meet a real PDAL here."""

import numpy as np
import pytest

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.pdal_stage.dimensions import Dimensions

# Four points: synthetic ground, withheld and unlabelled, overlap, and a key point that is unlabelled.
NEW_FLAGS = {"Synthetic": [1, 0, 0, 0], "Withheld": [0, 1, 0, 0], "KeyPoint": [0, 0, 0, 1]}
NONE = [0, 0, 0, 0]


def view(label_field=None, **columns):
    arrays = {
        name: np.asarray(values, getattr(values, "dtype", np.uint8)) for name, values in columns.items()
    }
    return Dimensions({**dict.fromkeys("XYZ", np.zeros(4)), **arrays}, label_field)


@pytest.mark.parametrize(
    ("columns", "written"),
    [
        pytest.param(
            {"Classification": [2 | 32, 1 | 128, 12, 64]}, [2 | 32, 1 | 128, 12, 6 | 64], id="old 0-5"
        ),
        pytest.param(
            {"Classification": [2, 1, 12, 0], "ClassFlags": [1, 4, 0, 2 | 8], "ScanChannel": NONE},
            [2, 1, 12, 6],
            id="old 6-10",
        ),
        pytest.param(
            {"Classification": [2, 1, 0, 0], "Overlap": [0, 0, 1, 0], **NEW_FLAGS}, [2, 1, 0, 6], id="new 0-5"
        ),
        pytest.param(
            {"Classification": [2, 1, 12, 0], "Overlap": [0, 0, 0, 1], "ScanChannel": NONE, **NEW_FLAGS},
            [2, 1, 12, 6],
            id="new 6-10",
        ),
    ],
)
def test_every_layout_gives_the_same_cloud_and_keeps_its_flags(columns, written):
    dimensions = view(ScanDirectionFlag=NONE, **columns)
    cloud = dimensions.cloud(dimensions.xyz())
    assert cloud.labels.tolist() == [2, 1, 12, 0]
    assert cloud.withheld.tolist() == [False, True, False, False]
    stored = dimensions.with_labels(np.array([2, 1, 12, 6], np.int32))["Classification"]
    assert (stored.dtype, stored.tolist()) == (np.uint8, written)


def test_a_class_from_another_reader_takes_the_whole_byte():
    dimensions = view(Classification=[200, 64, 0, 0])
    assert dimensions.labels().tolist() == [200, 64, 0, 0]
    dimensions.check_codes([255])
    with pytest.raises(SatpcError, match="Class 256 does not fit"):
        dimensions.check_codes([256])


def test_labels_may_be_in_another_dimension():
    dimensions = view("my_label", MyLabel=np.array([70, np.nan, np.nan, 0]), Classification=NONE)
    assert dimensions.labels().tolist() == [70, -1, -1, 0]
    stored = dimensions.with_labels(np.array([70, 70, -1, 6]))["MyLabel"]
    np.testing.assert_array_equal(stored, [70, 70, np.nan, 6])


def test_a_missing_dimension_names_the_cure():
    with pytest.raises(SatpcError, match=r"add_dimension.*UserData"):
        view(UserData=NONE)
