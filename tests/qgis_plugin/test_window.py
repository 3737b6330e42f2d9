"""The plugin in QGIS's window: the toolbox's dialog, batch mode and a model."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer

from sat_pointcloud import cli
from tests.doors import ROOT, classes, small_scan, succeeds
from tests.products.sites import EAST, NORTH, Site, level
from tests.runs.surveys import street, write_folder

STANDARD = {1, 2, 3, 4, 5, 6, 7, 9, 14, 15, 17, 18}


@pytest.fixture
def scan():
    small_scan()[0].write("in.las")
    return Path("in.las").absolute()


def program(script):
    Path("program").write_text(f"#!/bin/sh\n{script}\n")
    Path("program").chmod(0o755)
    return Path("program").absolute()


def test_every_algorithm_and_parameter_has_help(window):
    texts = window("help_texts")
    assert texts.keys() == {"classify", "refine", "train", "raster", "check", "evaluate", "install"}
    assert all(each["help"] and not each["unexplained"] for each in texts.values())


def test_drawn_polygons_get_the_classes_of_the_command_line(window, scan):
    polygons = json.loads((ROOT / "plugins" / "seeds.geojson").read_text())
    for feature in polygons["features"]:  # off the scan's grid, so that no point lies on an edge
        feature["geometry"]["coordinates"] = (np.array(feature["geometry"]["coordinates"]) + 0.0037).tolist()
    polygons["features"][-1]["properties"]["class"] = 65
    Path("drawn.geojson").write_text(json.dumps(polygons))

    seen = window("draw_and_classify", scan, "drawn.geojson")
    succeeds("classify", scan, "cli.copc.laz", "--seeds", "drawn.geojson")
    [layer] = seen["layers"]
    assert layer["path"].endswith(".copc.laz")
    assert np.array_equal(classes(layer["path"]), classes("cli.copc.laz"))
    assert {*map(int, layer["legend"])} >= {*STANDARD, 65}
    assert 2 in layer["drawn"]
    assert layer["legend"]["65"] == "65 sheds"
    assert "6 building" in seen["choices"]
    assert "6 building" in seen["log"]


def test_seeds_correct_the_latest_result_unless_one_starts_afresh(window, scan):
    polygons, output = ROOT / "plugins" / "seeds.geojson", Path("out.copc.laz").absolute()

    def classified(**parameters):
        return window("run_in_dialog", "classify", {"INPUT": scan, "OUTPUT": output, **parameters})["log"]

    classified()
    shutil.copy(output, "first.copc.laz")
    assert "--previous" in classified(SEEDS=polygons)
    succeeds("classify", scan, "cli.copc.laz", "--seeds", polygons, "--previous", "first.copc.laz")
    assert np.array_equal(classes(output), classes("cli.copc.laz"))
    assert "--previous" not in classified(SEEDS=polygons, AFRESH=True)
    small_scan()[0][:1000].write("other.las")
    shutil.copy("other.las", output)  # a result that satpc refuses to start from
    assert re.search("Starting afresh after all.*Wrote", classified(SEEDS=polygons), re.DOTALL)
    log = classified(SEEDS=polygons, ADD_AUTO_SEEDS=True, FIND=["ground", "vegetation"])
    assert "--find=2,3,4,5" in log
    assert "--previous" not in log
    assert "Wrote" in log


def test_every_flag_is_one_that_satpc_has(window):
    commands = typer.main.get_command(cli.app).commands
    for name, flags in window("flags").items():
        assert set(flags) <= {
            word for each in commands[name].params for word in (*each.opts, *each.secondary_opts)
        }


def test_the_hillshade_and_the_places_come_on_the_map_and_a_second_run_replaces_them(window):
    site = Site(side=60)
    site.write("clean.las")
    site.spike(30, 40, 3)
    site.write("spiked.las")
    Path("points.csv").write_text(f"x,y,z\n{EAST + 10},{NORTH + 10},{level(10, 10) - 0.1}\n")
    outputs = {"TERRAIN": Path("t.tif").absolute(), "PLACES": Path("p.gpkg").absolute()}
    asked = {"CHECKPOINTS": Path("points.csv").absolute(), "NO_STOCK_MODEL": True, **outputs}
    runs = [["check", {"INPUT": Path(name).absolute(), **asked}] for name in ("clean.las", "spiked.las")]
    runs += [["raster", {"INPUT": Path("clean.las").absolute(), "CELL": 2, "SURFACE": "TEMPORARY_OUTPUT"}]]
    clean, spiked, rasters = window("make_products", runs)

    assert [layer["renderer"] for layer in spiked["layers"]] == ["singleSymbol", "hillshade"]
    assert {layer["crs"] for layer in spiked["layers"]} == {"EPSG:25832"}
    assert clean["layers"][0]["reasons"] == []
    assert set(spiked["layers"][0]["reasons"]) == {"a lump in the terrain"}
    assert spiked["pink"] > 10
    assert clean["pink"] == 0
    assert "0.100" in spiked["log"]
    assert [(layer["renderer"], layer["width"]) for layer in rasters["layers"]] == [("hillshade", 30)] * 2


def test_qgis_counts_the_new_classes_and_not_the_old(window, scan):
    [layer] = window("classify_qgis_index", scan)["layers"]
    assert set(layer["counted"]) == set(classes(layer["path"]))


def test_the_map_shows_an_output_that_was_written_over(window, scan):
    parameters = {"INPUT": scan, "OUTPUT": Path("out.copc.laz").absolute()}
    [first] = window("run_in_dialog", "classify", parameters)["layers"]
    las, _ = small_scan()
    las.classification = np.where(np.array(las.classification) == 2, 9, las.classification)
    las.write(scan)
    [second] = window("run_in_dialog", "classify", parameters)["layers"]
    assert 2 in first["drawn"]
    assert 9 in second["drawn"]


@pytest.mark.skipif(sys.platform != "linux", reason="asks Linux which files are open")
def test_on_windows_a_result_on_the_map_is_corrected_under_a_new_name(window, scan):
    output, polygons = Path("out.copc.laz").absolute(), ROOT / "plugins" / "seeds.geojson"
    parameters = {"INPUT": scan, "OUTPUT": output}
    first, second = window("classify_by_windows_rule", [parameters, {**parameters, "SEEDS": polygons}])
    assert [Path(run["layers"][0]["path"]).name for run in (first, second)] == [output.name, "out-2.copc.laz"]
    assert "out.copc.laz is in use, so this result is out-2.copc.laz" in second["log"]
    assert f"--previous={output}" in second["log"]


def test_the_menus_dialogs_stay_open(window):
    assert window("dialogs_that_last") == ["classify", "install"]


def test_a_python_whose_environments_cannot_start_is_passed_over(window):
    """As the one in QGIS's bundle for macOS, which needs a PYTHONHOME that only its wrapper sets."""
    wrapper = program(f"""{sys.executable} "$@" $([ "$2" = venv ] && echo --without-pip) || exit
        [ "$2" != venv ] || ln -sf /bin/false "$4/bin/python" """).rename("python")
    log = window("make_environment", Path.cwd())
    assert f"{wrapper.absolute()} cannot make an environment that starts" in log
    assert subprocess.check_output(["made/bin/python", "-m", "pip", "--version"]).startswith(b"pip ")


def test_an_output_that_qgis_cannot_open_gets_a_warning(window, scan):
    seen = window("run_in_dialog", "classify", {"INPUT": scan, "OUTPUT": Path("out.ply").absolute()})
    assert seen["layers"] == []
    assert "out.ply is written, but QGIS cannot show it" in seen["log"]


def test_a_survey_comes_back_as_one_layer(window, qgis_process):
    las, _ = street()
    write_folder(las, Path("in"))
    files = [f"LAYERS={path.absolute()}" for path in Path("in").iterdir()]
    qgis_process("run", "pdal:virtualpointcloud", "--", *files, f"OUTPUT={Path('in.vpc').absolute()}")
    [layer] = window("run_in_dialog", "classify", {"INPUT": Path("in.vpc").absolute()})["layers"]
    assert (Path(layer["path"]).suffix, layer["points"], layer["crs"]) == (".vpc", len(las), "EPSG:25832")
    if window("version") >= 34200:  # before that, QGIS draws only outlines from afar
        assert {2, 6} <= set(layer["drawn"])
    assert 2 in layer["drawn_close_by"]


def test_batch_mode_and_a_model(window, scan):
    rows = [{"INPUT": scan, "OUTPUT": Path(name).absolute()} for name in ("a.las", "b.copc.laz")]
    window("run_batch", rows)
    succeeds("classify", scan, "cli.las")
    succeeds("classify", scan, "cli.copc.laz")
    assert np.array_equal(classes("a.las"), classes("cli.las"))
    assert np.array_equal(classes("b.copc.laz"), classes("cli.copc.laz"))

    window("run_model", scan, Path("model.copc.laz").absolute())
    succeeds("refine", "cli.copc.laz", "refined.copc.laz")
    assert np.array_equal(classes("model.copc.laz"), classes("refined.copc.laz"))


def test_cancel_stops_satpc_and_leaves_no_file(window, scan):
    assert "Cancelled" in window("run_and_cancel", {"INPUT": scan, "OUTPUT": "out.las"}, "")["error"]
    assert list(Path().iterdir()) == [Path("in.las")]


def test_cancel_tidies_up_after_a_satpc_that_must_be_killed(window, scan):
    deaf = program("""[ $1 = --version ] && exec echo satpc 9.0.0
        trap '' TERM; echo $$ > pid; touch .satpc-1.partial.las
        echo '{"event": "stage", "name": "write"}' >&2; exec sleep 100""")
    assert "Cancelled" in window("run_and_cancel", {"INPUT": scan, "OUTPUT": "out.las"}, deaf)["error"]
    assert sorted(path.name for path in Path().iterdir()) == ["in.las", "pid", "program"]
    with pytest.raises(ProcessLookupError):
        os.kill(int(Path("pid").read_text()), 0)


@pytest.mark.parametrize(("script", "cause"), [("echo satpc 0.1.0", "too old"), ("exit 1", "does not run")])
def test_a_satpc_that_will_not_do_brings_the_offer_to_install(window, scan, script, cause):
    seen = window("failure_with", program(script), {"INPUT": scan, "OUTPUT": "out.las"})
    assert cause in seen["error"]
    assert seen["buttons"] == ["Install satpc…"]
