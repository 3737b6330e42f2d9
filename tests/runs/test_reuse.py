"""A large file is decoded once, and the network sees each tile once. Only the time may show it."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from sat_pointcloud import io
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.units import SAMPLE_POINTS
from sat_pointcloud.io.las import laz
from sat_pointcloud.runs.tiling import embeddings
from sat_pointcloud.runs.tiling.seeding import Seeding
from tests.runs.surveys import classify_file, names_in, room_for, street


def counted(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: calls.append(arguments) or function(*arguments))
    return calls


def test_nothing_is_done_twice_unless_the_disk_is_short_and_the_result_is_the_same(monkeypatch):
    street()[0].write("in.laz")
    decodings, embedded = counted(monkeypatch, laz, "decompress"), counted(monkeypatch, embeddings, "embed")
    classify_file("in.laz", "roomy.laz", room_for(30_000))
    scenes = [scene.xyz.tobytes() for scene, _ in embedded]
    assert sum(points != SAMPLE_POINTS for *_, points in decodings) == 1  # the units come from a sample
    assert len(set(scenes)) == len(scenes) > 2

    short = shutil.disk_usage(".")._replace(free=3_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: short)
    classify_file("in.laz", "short.laz", room_for(30_000))
    assert len(decodings) > 5
    assert len(embedded) > 2 * len(scenes)
    assert Path("short.laz").read_bytes() == Path("roomy.laz").read_bytes()
    assert names_in() == ["in.laz", "roomy.laz", "short.laz"]


@pytest.mark.parametrize("folder", [".", "missing"])
def test_a_copy_that_is_cut_short_or_cannot_be_written_is_never_read(folder):
    street()[0].write("in.laz")
    scan = io.open_scan("in.laz")
    expected, scan.decoded = np.concatenate(list(scan.records())), Path(folder, "copy")
    blocks = scan.records(1000)
    next(blocks)
    blocks.close()
    assert names_in() == ["in.laz"]
    for _ in range(2):
        assert np.array_equal(np.concatenate(list(scan.records(7000))), expected)
    assert scan.decoded.exists() == (folder == ".")


@pytest.mark.parametrize(("z", "polygons", "whole"), [(1, [], False), (np.nan, [], True), (1, [0, 0], True)])
def test_only_seeds_that_were_drawn_on_a_map_need_all_of_a_tile_to_be_counted(z, polygons, whole):
    seeds = io.SeedFile(Path("seeds"), np.array([[0, 0, z]], float), np.array(polygons), np.ones(1), "", ())
    tile = SimpleNamespace(read=lambda: True, skim=lambda margin: False)
    assert Seeding((seeds,), Options()).skim(tile)() == whole
