"""Scans that do not say which way is up, or what their units are."""

import warnings

import laspy
import numpy as np
import pytest

from sat_pointcloud import classify
from tests.doors import TRUTH, classes, succeeds

VILLAGE = laspy.read(TRUTH)
XYZ = VILLAGE.xyz - VILLAGE.xyz.min(axis=0)
Y_UP = XYZ[:, [0, 2, 1]] * (1, 1, -1)


@pytest.fixture(scope="module")
def upright():
    with warnings.catch_warnings(action="error"):
        return classify(XYZ)


@pytest.mark.parametrize(
    ("xyz", "said"),
    [
        (Y_UP, "up is plainly y.*--up"),
        (XYZ * (1, -1, -1), "up is plainly -z.*--up"),
        (XYZ * 1000, "millimetres.*--units"),
        (XYZ * 100, "centimetres.*--units"),
    ],
)
def test_a_plain_pose_is_used_and_said(upright, xyz, said):
    with pytest.warns(UserWarning, match=said):
        assert np.mean(classify(xyz) == upright) > 0.97


def test_a_town_in_feet_is_found_out():
    returns = {name: VILLAGE[name] for name in ("return_number", "number_of_returns")}
    with pytest.warns(UserWarning, match="feet.*--units"):
        assert np.mean(classify(XYZ / 0.3048, **returns) == classify(XYZ, **returns)) > 0.99


def test_up_turns_the_scan_and_leaves_the_file_as_it_was(upright, tmp_path):
    las = laspy.create(point_format=6)
    las.header.scales, las.header.offsets = np.full(3, 0.01), np.zeros(3)
    las.xyz = Y_UP
    las.write(tmp_path / "in.las")
    done = succeeds("classify", tmp_path / "in.las", tmp_path / "out.las", "--up", "y")
    assert "Warning" not in done.stderr
    assert np.array_equal(laspy.read(tmp_path / "out.las").xyz, las.xyz)
    assert np.mean(classes(tmp_path / "out.las") == upright) > 0.97
