"""The worker process, which needs no PDAL."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.pdal_stage import run, worker
from tests.doors import classes, small_scan, succeeds


def whereabouts(report, echo=None):
    print("chatter", flush=True)
    with report.stage("look"):
        return os.getpid(), Path.cwd(), echo


def refuse(report):
    report.notes.append("so far")
    raise SatpcError("no")


def die(report):
    os._exit(9)


def call(job, **arguments):
    return worker.call(f"{__name__}:{job.__name__}", **arguments)


def test_one_worker_serves_every_view_in_the_callers_folder(tmp_path, monkeypatch):
    (first, _, _), _ = call(whereabouts)
    monkeypatch.chdir(tmp_path)
    (second, folder, _), report = call(whereabouts)
    assert first == second != os.getpid()
    assert folder.samefile(tmp_path)
    assert list(report.seconds) == ["look"]


def test_a_refusal_comes_back_with_the_remarks_before_it():
    error, report = call(refuse)
    assert (type(error), str(error), report.notes) == (SatpcError, "no", ["so far"])


def test_a_worker_that_dies_is_an_error_and_is_replaced():
    with pytest.raises(SatpcError, match="ended with code 9"):
        call(die)
    assert call(whereabouts, echo=1)[0][2] == 1


def test_threads_get_their_own_answers():
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda n: call(whereabouts, echo=n)[0][2], range(20))) == list(range(20))


def test_the_interpreter_is_found_inside_another_program(monkeypatch):
    real = sys.executable
    monkeypatch.setattr(sys, "executable", "pdal.exe")
    assert worker._interpreter().resolve() == Path(real).resolve()


def test_the_stage_gives_the_commands_classes_on_the_arrays_of_an_old_pdal(tmp_path):
    las, _ = small_scan(point_format=1)
    las.withheld[::50] = 1
    las.write(tmp_path / "in.las")
    succeeds("classify", tmp_path / "in.las", tmp_path / "out.las")
    names = {
        "Intensity": "intensity",
        "ReturnNumber": "return_number",
        "NumberOfReturns": "number_of_returns",
    }
    names |= {"X": "x", "Y": "y", "Z": "z", "ScanDirectionFlag": "scan_direction_flag"}
    ins = {theirs: np.array(las[ours]) for theirs, ours in names.items()}
    ins["Classification"], outs = las.points.array["raw_classification"], {}
    run(ins, outs, {"spatialreference": {"srs": {"wkt": las.header.parse_crs().to_wkt()}}})
    assert np.array_equal(outs["Classification"], classes(tmp_path / "out.las") | np.array(las.withheld) << 7)
