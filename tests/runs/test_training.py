"""`satpc train`, and the choice of what to train on."""

from collections import Counter
from pathlib import Path

import laspy
import numpy as np
import pytest

from sat_pointcloud.lidar.seeds.label_counts import LabelCounts
from sat_pointcloud.runs import learning
from sat_pointcloud.runs.tiling.tiles import Tile
from sat_pointcloud.runs.tiling.training import choose
from tests.doors import classes, refusal, succeeds
from tests.runs.surveys import classify_file, names_in, room_for, street


def test_a_saved_model_gives_what_the_seeds_give(survey):
    succeeds("classify", survey / "merged.las", "out.las", "--model", survey / "model")
    assert np.array_equal(classes("out.las"), classes(survey / "whole.las"))


def test_a_folder_gives_the_model_of_one_merged_file(survey):
    done = succeeds("train", survey / "files", survey / "files/a.las", "--model", "model")
    assert Path("model").read_bytes() == (survey / "model").read_bytes()
    assert "building" in done.stdout
    assert names_in() == ["model"]


def test_distant_scans_pool_their_classes(survey):
    _, truth = street(copies=1)
    las = laspy.read(survey / "files/a.las")
    seeds = np.array(las.classification)
    las.classification = np.where(seeds == 6, 0, seeds)
    las.write("here.las")
    las.classification = np.where(seeds == 6, 6, 0)
    las.X += 2_000_000_000
    las.write("far.las")
    succeeds("train", "here.las", "far.las", "--model", "model")
    succeeds("classify", survey / "files/c.las", "out.las", "--model", "model")
    assert (classes("out.las")[truth == 6] == 6).mean() > 0.8


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["a.las", "missing.las", "--model", "model"], "does not exist"),
        (["a.las", "--model", "a.las"], "would overwrite the input"),
        (["a.las", "--model", "b.laz"], "names a scan"),
        (["a.las", "--model", "model", "--no-auto-seeds"], "There are no seeds"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(survey, arguments, cause):
    Path("a.las").write_bytes((survey / "files/d.las").read_bytes())
    assert cause in refusal("train", *arguments)
    assert names_in() == ["a.las"]


def test_every_piece_with_a_click_is_chosen_but_few_for_a_class_that_is_everywhere():
    clicked = range(5, 1000, 25)
    label_counts = [
        LabelCounts(Counter({2: 500_000, 6: int(piece in clicked)}), 500_000) for piece in range(1000)
    ]
    chosen = set(choose(range(1000), label_counts, with_stock=False))
    assert chosen > set(clicked)
    assert len(chosen) < len(clicked) + 20


def test_the_stock_model_gets_a_few_full_pieces_from_end_to_end():
    label_counts = [LabelCounts(Counter(), 1_000_000 if piece % 2 else 10) for piece in range(1000)]
    chosen = choose(range(1000), label_counts, with_stock=True)
    assert 4 < len(chosen) < 20
    assert np.diff([0, *chosen, 1000]).max() < 250
    assert all(piece % 2 for piece in chosen)


def test_with_no_labels_no_tile_is_prepared_twice_and_one_is_read_twice(monkeypatch):
    las, _ = street()
    las.classification[:] = 0
    las.write("in.las")
    reads, prepared, read, prepare = Counter(), [], Tile.read_with_rows, learning.prepare
    monkeypatch.setattr(Tile, "read_with_rows", lambda tile: reads.update([(*tile.core.low,)]) or read(tile))
    monkeypatch.setattr(
        learning, "prepare", lambda cloud, *a: prepared.append(len(cloud)) or prepare(cloud, *a)
    )
    monkeypatch.setattr(learning, "_GLIMPSE_POINTS", 5000)
    classify_file("in.las", "out.las", room_for(30_000))
    assert prepared == [5000]
    assert len(reads) > 2
    assert sum(reads.values()) == len(reads) + 1

    monkeypatch.setattr(learning, "_GLIMPSE_POINTS", 3)  # too few to show a landscape, so whole tiles must
    classify_file("in.las", "again.las", room_for(30_000))
    assert Path("again.las").read_bytes() == Path("out.las").read_bytes()
