"""The plugin in `qgis_process`."""

import json
import os
import re
import shutil
from pathlib import Path

import numpy as np

from tests.doors import ROOT, classes, small_scan, succeeds

POLYGONS = ROOT / "plugins" / "seeds.geojson"


def run(qgis_process, name, **parameters):
    words = [f"{key}={value}" for key, value in parameters.items()]
    done = qgis_process("--json", "run", f"satpc:{name}", "--", *words)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_two_parameters_are_enough_whatever_the_names(qgis_process, environment):
    source, target = """-a "scan" of Ærø's.las""", "-ré sultat 点.las"
    small_scan()[0].write(source)
    run(qgis_process, "classify", INPUT=source, OUTPUT=target)
    assert sorted(path.name for path in Path().iterdir()) == [source, target]
    succeeds("classify", "--", source, "cli.las")
    assert Path(target).read_bytes() == Path("cli.las").read_bytes()

    names = {line.partition("=")[0] for line in Path(environment["SATPC_LOG"]).read_text().splitlines()}
    assert "PATH" in names
    assert not names & {"PYTHONPATH", "PYTHONHOME", "PROJ_DATA", "GDAL_DATA", "QT_PLUGIN_PATH"}


def test_each_command_gives_what_the_command_line_gives(qgis_process):
    """On files that QGIS cannot open: PLY, and LAS with extra bytes."""
    las, truth = small_scan()
    las.write("in.las")
    las.classification = truth
    las.write("truth.las")

    run(qgis_process, "train", INPUT="in.las", SEEDS=POLYGONS, SEED_FIELD="class", OUTPUT="q.satpc")
    succeeds("train", "in.las", "--seeds", POLYGONS, "--model", "c.satpc")
    run(qgis_process, "classify", INPUT="in.las", MODEL="q.satpc", CONFIDENCE=True, OUTPUT="q.las")
    succeeds("classify", "in.las", "c.las", "--model", "c.satpc", "--confidence")
    assert Path("q.las").read_bytes() == Path("c.las").read_bytes()

    run(qgis_process, "refine", INPUT="q.las", KEEP="ground", ARGUMENTS="--beta '0.1'", OUTPUT="q.ply")
    succeeds("refine", "c.las", "c.ply", "--keep", "ground", "--beta", "0.1")
    assert Path("q.ply").read_bytes() == Path("c.ply").read_bytes()

    results = run(qgis_process, "evaluate", INPUT="q.ply", TRUTH="pdal://truth.las")["results"]
    scores = json.loads(succeeds("evaluate", "c.ply", "truth.las", "--json").stdout)
    assert (results["ACCURACY"], results["MIOU"]) == (scores["accuracy"], scores["miou"])
    assert (results["KAPPA"], results["GROUND_TYPE_2"]) == (scores["kappa"], scores["ground"]["type_2"])


def test_an_error_is_satpcs_own_line_and_names_the_layer(qgis_process):
    small_scan()[0].write("in.las")
    as_text = re.sub(r'"class": (\d+)', r'"class": "\1"', POLYGONS.read_text())  # QGIS 3.40 cannot read a mix
    Path("roofs.geojson").write_text(as_text.replace('"6"', '"roof"'))
    done = qgis_process(
        "run", "satpc:classify", "--", "INPUT=in.las", "SEEDS=roofs.geojson", "OUTPUT=out.las"
    )
    assert done.returncode != 0
    assert "of roofs has the class 'roof'" in done.stderr
    assert "Traceback" not in done.stderr
    assert not Path("out.las").exists()


def test_a_chosen_python_that_will_not_do_is_refused(qgis_process):
    done = qgis_process("run", "satpc:install", "--", "PYTHON=/bin/sh")
    assert done.returncode != 0
    assert "/bin/sh is not that: choose another" in done.stderr


def test_it_makes_its_own_satpc_when_there_is_none(qgis_process):
    folders = os.environ["PATH"].split(os.pathsep)
    bare = {"PATH": os.pathsep.join(each for each in folders if not shutil.which("satpc", path=each))}
    # Another home has no satpc in it. pip keeps its cache.
    bare |= {"HOME": str(Path.cwd()), "XDG_CACHE_HOME": os.getenv("XDG_CACHE_HOME", Path.home() / ".cache")}
    las, truth = small_scan()
    las.write("in.las")
    classify = ["run", "satpc:classify", "--", "INPUT=in.las", f"SEEDS={POLYGONS}", "OUTPUT=out.las"]
    assert "satpc:install" in qgis_process(*classify, **bare).stderr

    installed = qgis_process("--json", "run", "satpc:install", **bare)
    assert installed.returncode == 0, installed.stderr
    folder = json.loads(installed.stdout)["results"]["FOLDER"]
    try:
        assert folder in qgis_process(*classify, **bare).stdout
    finally:
        shutil.rmtree(folder)
    assert np.mean(classes("out.las") == truth) > 0.8
