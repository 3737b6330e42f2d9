"""The stage inside a real PDAL."""

import json
import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import laspy
import numpy as np
import pyproj
import pytest

import sat_pointcloud as sat
from sat_pointcloud.cli.environment import findings
from sat_pointcloud.core.options import Options
from sat_pointcloud.pdal_stage.pipelines import SCRIPT, stage
from tests.doors import CAR, classes, move_seeds_to_csv, refusal, small_scan, succeeds
from tests.io.files import make_las, make_survey, random_records, wkt_vlr

STAGE = stage(Options())
WRITER = {"type": "writers.las", "filename": "out.las", "forward": "all"}
LIST_COMPILED_LIBRARIES = """
import sys

def spy(ins, outs):
    files = {name: getattr(module, "__file__", None) or "" for name, module in sys.modules.items()}
    names = {name.split(".")[0] for name, file in files.items() if file.endswith((".so", ".pyd"))}
    print("libraries:", sorted(names - sys.stdlib_module_names), file=sys.stderr, flush=True)
    return True
"""


def reports(metadata_path):
    found = json.loads(Path(metadata_path).read_text())["stages"]["filters.python"]["satpc"]
    return found if isinstance(found, list) else [found]


def run_both(pdal, *flags):
    """Classify in.las through the printed pipeline and through the command."""
    printed = succeeds("pipeline", "in.las", "by [pdal] é.laz", *flags).stdout
    remarks = pdal("--metadata", "metadata.json", pipeline=printed)
    succeeds("classify", "in.las", "by_command.las", *flags)
    return laspy.read("by [pdal] é.laz"), laspy.read("by_command.las"), remarks


@pytest.mark.parametrize("point_format", [3, 6])
def test_the_printed_pipeline_gives_the_commands_file(pdal, point_format):
    las, truth = small_scan(point_format)
    las.add_extra_dim(laspy.ExtraBytesParams("Reflectivity", "f4"))
    las.Reflectivity = np.arange(len(las))
    las.vlrs.append(laspy.VLR("surveyor", 7, "site notes", b"windy"))
    las.header.file_source_id = 42
    las.synthetic[::3], las.key_point[::5], las.withheld[::50] = 1, 1, 1
    las.classification[1::100], las.classification[2::100] = 12, 7
    las.Z[3], las.classification[3], las.withheld[3] = las.Z[3] + 300 / las.header.scales[2], 0, 0
    las.write("in.las")

    ours, theirs, _ = run_both(pdal, "--confidence", "--k", "8", "--heights", "--withhold-noise")

    assert ours.withheld[3]
    assert ours.HeightAboveGround[3] > 290
    assert (np.array(ours.classification) == truth).mean() > 0.8
    assert ours.header.are_points_compressed
    for name in theirs.point_format.dimension_names:
        assert np.array_equal(ours[name], theirs[name]), name
    assert (ours.header.version, ours.point_format.id) == (las.header.version, point_format)
    assert ours.header.file_source_id == 42
    assert ours.header.parse_crs().to_epsg() == las.header.parse_crs().to_epsg()
    assert [vlr.record_data for vlr in ours.vlrs.get_by_id("surveyor")] == [b"windy"]
    [report] = reports("metadata.json")
    assert report["points"] == len(las)


def test_seed_files_and_feet_follow_the_spatial_reference(pdal):
    las, truth = small_scan()
    xyz = las.xyz * (3937 / 1200, 3937 / 1200, 1)
    las.header.offsets = xyz.min(axis=0).round()
    las.points.offsets = las.header.offsets
    las.xyz = xyz
    las.header.add_crs(pyproj.CRS("EPSG:2263+5703"))  # US survey feet, with heights in metres
    move_seeds_to_csv(las, Path("seeds.csv"))
    las.write("in.las")

    ours, theirs, remarks = run_both(pdal, "--seeds", "seeds.csv")
    assert "US survey feet, with heights in metres" in remarks
    assert np.array_equal(ours.classification, theirs.classification)
    assert (np.array(ours.classification) == truth).mean() > 0.85


@pytest.mark.parametrize("seeds", ["seeds.gpkg", "seeds.geojson"])
def test_degrees_and_vector_seeds_load_no_library_into_pdal(pdal, require, seeds):
    require(find_spec("pyogrio") and find_spec("shapely"), "needs the vector extra")
    import pyogrio
    import shapely

    las, truth = small_scan()
    to_degrees = pyproj.Transformer.from_crs(las.header.parse_crs(), 4326, always_xy=True)
    xyz = np.column_stack(to_degrees.transform(*las.xyz.T))
    make_survey("in.las", xyz, vlrs=[wkt_vlr(pyproj.CRS(4326).to_wkt("WKT1_GDAL"))], scale=1e-7)
    rows = np.flatnonzero(las.classification)
    points = shapely.to_wkb(shapely.points(xyz[rows]))
    pyogrio.raw.write(seeds, points, [truth[rows]], ["class"], geometry_type="Point Z", crs="EPSG:4326")

    reader, ours, writer = json.loads(succeeds("pipeline", "in.las", "out.las", "--seeds", seeds).stdout)
    spy = {"type": "filters.python", "module": "spy", "function": "spy", "source": LIST_COMPILED_LIBRARIES}
    assert "libraries: ['numpy']" in pdal(pipeline=[reader, ours, spy, writer])
    succeeds("classify", "in.las", "by_command.las", "--seeds", seeds)
    assert np.array_equal(classes("out.las"), classes("by_command.las"))


def test_a_model_classifies_a_scan_without_seeds(pdal):
    las, truth = small_scan()
    sat.train(las.xyz, las.classification).save(Path("village.model"))
    las.classification[:] = 0
    las.write("in.las")
    ours, theirs, _ = run_both(pdal, "--model", "village.model")
    assert np.array_equal(ours.classification, theirs.classification)
    assert (np.array(ours.classification)[truth == 14] == 14).any()  # no rule finds wires


def test_each_view_is_classified_and_reported(pdal):
    las, _ = small_scan()
    las.classification[:] = 0
    las.write("in.las")
    stages = ["in.las", {"type": "filters.chipper", "capacity": 8000}, STAGE, WRITER]
    assert "automatic" in pdal("--metadata", "metadata.json", pipeline=stages).lower()
    assert classes("out.las").all()
    first, second = reports("metadata.json")
    assert first["points"] + second["points"] == len(las)


def test_where_limits_the_points_and_pdalargs_may_be_text(pdal):
    small_scan()[0].write("in.las")
    pdal(pipeline=["in.las", {**STAGE, "where": "X > 512320", "pdalargs": '{"k": "8"}'}, WRITER])
    before, after = laspy.read("in.las"), laspy.read("out.las")
    assert after.classification[after.x > 512320].all()
    assert np.array_equal(after.classification[after.x <= 512320], before.classification[before.x <= 512320])


def test_points_from_a_reader_with_no_classes_and_no_crs(pdal):
    las, truth = small_scan()
    move_seeds_to_csv(las, Path("seeds.csv"), recode={6: CAR})
    np.savetxt("in.txt", las.xyz, fmt="%.2f", header="X Y Z", comments="")
    writer = {
        "type": "writers.text",
        "filename": "out.txt",
        "order": "Classification",
        "keep_unspecified": False,
    }
    pdal(pipeline=["in.txt", stage(Options(seeds="seeds.csv")), writer])
    assert (np.loadtxt("out.txt", skiprows=1) == np.where(truth == 6, CAR, truth)).mean() > 0.85


def test_an_empty_view_passes_through(pdal):
    small_scan()[0].write("in.las")
    pdal(pipeline=["in.las", {**STAGE, "where": "Z < 0"}, WRITER])
    assert np.array_equal(classes("out.las"), classes("in.las"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pdalargs": {"min_confidense": 0.5}}, "Did you mean"),
        ({"pdalargs": {"k": 0}}, "k must be a whole number"),
        ({"pdalargs": "[8]"}, "pdalargs must be a JSON object"),
        ({"pdalargs": {"confidence": True}}, "Confidence=float"),
        ({"pdalargs": {"seeds": "cars.csv"}}, f"Class {CAR} does not fit"),
    ],
)
def test_a_failure_fails_the_pipeline_with_our_message(pdal, settings, message):
    las, _ = small_scan(point_format=1)
    move_seeds_to_csv(las, Path("cars.csv"), recode={6: CAR})
    las.write("in.las")
    assert message in pdal(pipeline=["in.las", {**STAGE, **settings}, WRITER], fails=True)
    assert not Path("out.las").exists()


@pytest.mark.parametrize(
    ("source", "target", "cause"),
    [
        ("a1.las", "a1.las", "overwrite the input"),
        ("a1.las", "out.ply", "satpc classify"),
        ("a1.las", "out#.las", "'#'"),
        ("a[1].las", "out.las", "pattern"),
    ],
)
def test_no_pipeline_is_printed_that_would_do_harm(tmp_path, source, target, cause):
    for name in ("a1.las", "a[1].las"):
        small_scan()[0].write(tmp_path / name)
    assert cause in refusal("pipeline", tmp_path / source, tmp_path / target)


@pytest.mark.parametrize(
    ("point_format", "arguments", "cause"),
    [
        (1, "out.las --seeds missing.csv", "missing.csv does not exist"),
        (1, "out.las --seeds cars.csv", f"Class {CAR} does not fit"),
        (1, "out.las --model cars.csv", "not a satpc model"),
        (9, "out.las", "waveforms"),
        pytest.param(
            1,
            "caf\udce9.las",
            "UTF-8",
            marks=pytest.mark.skipif(sys.platform != "linux", reason="no such name"),
        ),
    ],
)
def test_no_pipeline_is_printed_that_is_sure_to_fail(tmp_path, monkeypatch, point_format, arguments, cause):
    monkeypatch.chdir(tmp_path)
    make_las("in.las", random_records(point_format, 5), point_format=point_format)
    Path("cars.csv").write_text(f"x,y,z,class\n1,2,3,{CAR}\n")
    assert cause in refusal("pipeline", "in.las", *arguments.split())


@pytest.mark.parametrize("name", ["extra-bytes-undocumented.las", "extra-bytes-two-vlrs.laz"])
def test_extra_bytes_that_pdal_would_drop_are_refused(shared_data, tmp_path, name):
    assert "would drop" in refusal("pipeline", shared_data / "formats" / name, tmp_path / "out.las")


def test_copc_comes_out_as_plain_laz(pdal, shared_data):
    printed = succeeds("pipeline", shared_data / "formats" / "format7.copc.laz", "out.laz").stdout
    reader, _, writer = json.loads(printed)
    pdal(pipeline=[reader, writer])
    las = laspy.read("out.laz")
    assert "copc" not in [record.user_id for record in (*las.vlrs, *las.evlrs)]


def test_the_bindings_take_the_helpers_stage(require, tmp_path):
    require(find_spec("pdal"), "needs PDAL's Python bindings")
    las, truth = small_scan()
    las.write(tmp_path / "in.las")
    # In a process of its own, since PDAL's libraries clash with those that other tests load.
    program = """if True:
        import numpy, pdal, sat_pointcloud
        pipeline = pdal.Reader("in.las") | sat_pointcloud.pdal_filter(confidence=True, where="Z > 0")
        pipeline.execute()
        numpy.save("points.npy", pipeline.arrays[0])
    """
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    points = np.load(tmp_path / "points.npy")
    assert (points["Classification"] == truth).mean() > 0.85
    assert 0.5 < points["Confidence"].mean() <= 1


def test_doctor_classifies_through_pdal(pdal):
    assert re.search(r"^ok +PDAL stage +classified [\d,]+ points$", succeeds("doctor").stdout, re.MULTILINE)


def test_doctor_sees_a_crash_that_comes_after_the_work(pdal, monkeypatch):
    script = SCRIPT.read_text() + "import ctypes; c = ctypes.CDLL(None); c.__cxa_atexit(c.abort, None, None)"
    Path("crashing.py").write_text(script)
    monkeypatch.setattr("sat_pointcloud.pdal_stage.pipelines.SCRIPT", Path("crashing.py").absolute())
    finding = next(finding for finding in findings() if finding.cure)
    assert finding.name == "PDAL stage"
    assert "ended with code" in finding.detail


def test_doctor_says_why_pdal_cannot_import_us(pdal, tmp_path, monkeypatch):
    Path("sat_pointcloud.py").write_text("raise ImportError('half installed')")
    monkeypatch.setenv("PYTHONPATH", os.fspath(tmp_path))
    finding = next(finding for finding in findings() if finding.cure)
    assert (finding.name, finding.detail) == ("satpc in PDAL", "half installed")


def test_doctor_gives_the_cure_for_a_missing_pdal(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", os.fspath(tmp_path))
    finding = next(finding for finding in findings() if finding.name == "PDAL")
    assert "conda-forge" in finding.cure
