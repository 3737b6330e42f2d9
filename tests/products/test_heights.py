"""`classify --heights` and `--withhold-noise`."""

from importlib.util import find_spec
from pathlib import Path

import laspy
import numpy as np
import pytest

import sat_pointcloud as sat
from sat_pointcloud import io
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.products.terrain import heights_above_ground
from tests.doors import refusal, small_scan, succeeds
from tests.products.sites import Site
from tests.runs.surveys import NAMES, classify_file, classify_folder, names_in, room_for, street, write_folder

HEIGHT = "HeightAboveGround"


def with_a_bird(point_format=6):
    """Its row is 3, and row 4 is noise that the scan came with."""
    las, _ = small_scan(point_format)
    las.Z[3] += round(300 / las.header.scales[2])
    las.classification[3:5] = 0, 7
    las.write("in.las")
    return las


def assert_above_the_terrain_of_all(*paths):
    scans = [io.open_scan(path) for path in paths]
    expected = heights_above_ground(Cloud.concatenate([scan.read() for scan in scans]))
    np.testing.assert_allclose(
        np.concatenate([scan.read_field(HEIGHT) for scan in scans]), expected, atol=1e-3
    )


def test_heights_are_in_the_unit_of_z_and_python_gives_the_same():
    site, foot = Site(side=30), 1200 / 3937
    site.cover(10, 10, 10, above=6, code=6)
    roof = site.codes == 6
    site.codes[::7] = 0
    las = laspy.read(site.write("in.las", "EPSG:2263", foot))
    succeeds("classify", "in.las", "out.las", "--heights", "--no-auto-seeds")
    out = laspy.read("out.las")
    assert out[HEIGHT].dtype == np.float32
    np.testing.assert_allclose(out[HEIGHT], 6 / foot * roof, atol=0.01)
    options = {"heights": True, "confidence": True, "auto_seeds": False, "units": "us-ft"}
    _, _, heights = sat.classify(las.xyz, las.classification, **options)
    np.testing.assert_allclose(heights, out[HEIGHT], atol=1e-4)


@pytest.mark.parametrize("point_format", [3, 6])
def test_only_the_noise_that_is_found_is_withheld_and_nothing_else_changes(point_format):
    before = with_a_bird(point_format)
    succeeds("classify", "in.las", "plain.las")
    succeeds("classify", "in.las", "out.las", "--withhold-noise")
    plain, out = laspy.read("plain.las"), laspy.read("out.las")
    found = np.isin(out.classification, (7, 18)) & (np.array(before.classification) == 0)
    assert found[3]
    assert not np.any(plain.withheld)
    assert np.array_equal(out.withheld, found)
    out.withheld[:] = 0
    assert out.points.array.tobytes() == plain.points.array.tobytes()


@pytest.mark.parametrize("target", ["out.laz", "out.copc.laz", "out.ply"])
@pytest.mark.parametrize("source", ["in.las", "in.ply", "text.ply"])
def test_every_format_takes_both(source, target):
    las = with_a_bird()
    scan = io.open_scan("in.las")
    io.write_scan(scan, "in.ply", np.array(las.classification), heights=np.zeros(len(las)))
    names = "".join(f"property double {name}\n" for name in "xyz") + "property uchar classification\n"
    header = f"ply\nformat ascii 1.0\nelement vertex {len(las)}\n{names}end_header"
    np.savetxt(
        "text.ply", np.c_[las.xyz, las.classification], "%.3f %.3f %.3f %d", header=header, comments=""
    )
    said = succeeds("classify", source, target, "--heights", "--withhold-noise", "--confidence").stderr
    assert ("are replaced" in said) == (source == "in.ply")
    cloud = io.open_scan(target).read()
    assert cloud.withheld[cloud.xyz[:, 2].argmax()]
    assert np.isin(cloud.labels[cloud.withheld], (7, 18)).all()
    assert_above_the_terrain_of_all(target)


def test_a_file_in_tiles_has_the_heights_of_the_whole():
    street(copies=2)[0].write("in.las")
    classify_file("in.las", "out.las", room_for(30_000), heights=True)
    assert_above_the_terrain_of_all("out.las")


@pytest.mark.parametrize("workers", [None, 1])
def test_a_surveys_heights_rest_on_its_neighbours_ground_also_in_a_rerun(require, workers):
    require(not workers or find_spec("distributed"), "needs Dask")
    write_folder(street()[0], Path("in"))
    resources, outputs = room_for(10**6, workers=workers), [Path("out", name) for name in NAMES]
    assert classify_folder("in", "out", resources, heights=True) == NAMES
    assert_above_the_terrain_of_all(*outputs)
    if not workers:
        first = outputs[1].read_bytes()
        outputs[1].unlink()
        assert classify_folder("in", "out", resources, heights=True) == NAMES[1:2]
        assert outputs[1].read_bytes() == first


def test_a_run_that_cannot_give_ground_is_refused():
    las, _ = small_scan()
    las.classification[np.array(las.classification) == 2] = 0
    las.write("in.las")
    assert "needs ground" in refusal("classify", "in.las", "out.las", "--heights")
    assert "needs ground" in refusal("classify", "in.las", "out.las", "--heights", "--find", "building")
    assert "--no-noise" in refusal("classify", "in.las", "out.las", "--withhold-noise", "--no-noise")
    assert names_in() == ["in.las"]
