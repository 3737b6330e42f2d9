import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.lidar.spatial.frame import lottery
from sat_pointcloud.lidar.spatial.gauge import Gauge, frame_for

XYZ = np.random.default_rng(0).uniform((5e5, 6e6, 0), (5e5 + 90, 6e6 + 50, 0.1), (4000, 3))
LABELS = np.zeros(len(XYZ), np.int32)
SIGNALS = {"intensity": (XYZ[:, 0] - 5e5) ** 2 - 500, "rgb": XYZ % 256}


@given(st.floats(20, 70))
def test_tiles_give_the_frame_of_the_whole(cut):
    west = XYZ[:, 0] < 5e5 + cut
    whole = frame_for([Gauge.of(Cloud(XYZ, LABELS, **SIGNALS))])
    tiled = frame_for([Gauge.of(Cloud(XYZ, LABELS, **SIGNALS, margin=margin)) for margin in (west, ~west)])
    assert tiled.origin == pytest.approx(whole.origin, abs=1e-5)
    assert (tiled.angle, tiled.spacing) == pytest.approx((whole.angle, whole.spacing), abs=1e-6)
    assert tiled.exposure == whole.exposure


def test_the_exposure_is_that_of_all_recorded_points():
    intensity = np.where(XYZ[:, 1] < 6e6 + 10, 0, SIGNALS["intensity"])
    low, middle, high = np.arcsinh(np.quantile(intensity[intensity != 0], (0.15, 0.5, 0.85)))
    brightness = np.sqrt(np.median(SIGNALS["rgb"].sum(axis=1)))
    frame = frame_for([Gauge.of(Cloud(XYZ, LABELS, intensity, rgb=SIGNALS["rgb"]))])
    assert frame.exposure == pytest.approx((middle, high - low, brightness), rel=2e-3)


def test_a_point_has_the_same_ticket_in_a_far_tile_as_in_the_whole():
    frame, far = frame_for([Gauge.of(Cloud(XYZ, LABELS))]), XYZ[:100] + np.array([3000, 0, 0])
    whole, tile = (lottery(frame.local(xyz), frame.repeat_near(xyz)) for xyz in (np.vstack([far, XYZ]), far))
    assert frame.repeat_near(far).any()
    assert np.median(np.abs(whole[:100] - tile)) < 1e-3
