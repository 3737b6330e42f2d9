"""`satpc train`, and the choice of what to train on."""

from collections import Counter
from pathlib import Path

import laspy
import numpy as np
import pytest

from sat_pointcloud.lidar.seeds.label_counts import LabelCounts
from sat_pointcloud.runs.tiling.training import choose
from tests.doors import classes, refusal, succeeds
from tests.runs.surveys import names_in, street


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
