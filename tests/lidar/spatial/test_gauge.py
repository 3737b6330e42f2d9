import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.lidar.spatial.gauge import Gauge, frame_for

XYZ = np.random.default_rng(0).uniform((5e5, 6e6, 0), (5e5 + 90, 6e6 + 50, 0.1), (4000, 3))
LABELS = np.zeros(len(XYZ), np.int32)


@given(st.floats(20, 70))
def test_tiles_give_the_frame_of_the_whole(cut):
    west = XYZ[:, 0] < 5e5 + cut
    whole = frame_for([Gauge.of(Cloud(XYZ, LABELS))])
    tiled = frame_for([Gauge.of(Cloud(XYZ, LABELS, margin=margin)) for margin in (west, ~west)])
    assert tiled.origin == pytest.approx(whole.origin, abs=1e-5)
    assert (tiled.angle, tiled.spacing) == pytest.approx((whole.angle, whole.spacing), abs=1e-6)
