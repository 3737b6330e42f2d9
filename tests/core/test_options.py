import json
from pathlib import Path

import numpy as np
import pytest

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import CLASSIFY, DEFAULTS, Options


@pytest.mark.parametrize(
    ("name", "given", "typed"),
    [
        ("unlabelled", "1, 0", (0, 1)),
        ("unlabelled", 0, (0,)),
        ("unlabelled", np.array([20, 0]), (0, 20)),
        ("protected", "none", ()),
        ("protected", [], ()),
        ("keep", "Ground,high-vegetation,64", (2, 5, 64)),
        ("auto_seeds", "false", False),
        ("confidence", np.True_, True),
        ("vegetation_heights", "1,3", (1.0, 3.0)),
        ("k", "12", 12),
        ("k", np.int64(12), 12),
        ("k", None, 10),
        ("alpha", 0, 0.0),
        ("weights", "Gaussian", "gaussian"),
        ("units", "US-ft, m", "us-ft,m"),
        ("units", ["degrees", "ft"], "degrees,ft"),
        ("seeds", "a, b.csv", (Path("a, b.csv"),)),
        ("seeds", ["a.csv", Path("b.las")], (Path("a.csv"), Path("b.las"))),
    ],
)
def test_values_take_one_typed_form(name, given, typed):
    value = getattr(Options.from_mapping({name: given}), name)
    assert (value, type(value)) == (typed, type(typed))


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("unlabelled", "0;1"),
        ("keep", [2.5]),
        ("keep", 2**40),
        ("confidence", "perhaps"),
        ("vegetation_heights", "2,1"),
        ("vegetation_heights", "2"),
        ("k", 0),
        ("k", 7.5),
        ("threads", True),
        ("alpha", -1),
        ("alpha", "inf"),
        ("beta", 0),
        ("beta", 1e300),
        ("min_confidence", 80),
        ("min_confidence", "nan"),
        ("init", "tree"),
        ("units", "yards"),
        ("units", "m,degrees"),
        ("label_field", ""),
        ("seeds", [3]),
    ],
)
def test_a_bad_value_is_refused_by_name(name, given):
    with pytest.raises(SatpcError, match=f"^{name} must be .*, not "):
        Options(**{name: given})


@pytest.mark.parametrize(
    ("typo", "meant"), [("min-confidence", "min_confidence"), ("unlabeled", "unlabelled"), ("K", "k")]
)
def test_an_unknown_key_names_the_nearest(typo, meant):
    with pytest.raises(SatpcError, match=f"Did you mean '{meant}'"):
        Options.from_mapping({typo: 1})


def test_a_key_like_no_other_gets_the_whole_list():
    with pytest.raises(SatpcError, match="choose from k, beta"):
        Options.from_mapping({"smoothness": 1}, ("k", "beta"))


def test_an_option_of_another_job_is_refused():
    with pytest.raises(SatpcError, match="'keep' does not apply"):
        Options.from_mapping({"keep": 2}, CLASSIFY)


def test_contradictory_automatic_seeds_are_refused():
    with pytest.raises(SatpcError, match="both turned off and added"):
        Options(auto_seeds=False, add_auto_seeds=True)


def test_an_unlabelled_class_is_no_longer_protected():
    assert Options(unlabelled=(0, 12)).protected == (7, 8, 18)


def test_defaults_pass_their_own_checks_unchanged():
    assert vars(Options()) == DEFAULTS


def test_options_survive_json():
    options = Options(k=12, protected=(), seeds=(Path("é [1].csv"),), auto_seeds=False)
    mapping = json.loads(json.dumps(options.to_mapping()))
    assert mapping.keys() == {"k", "protected", "seeds", "auto_seeds"}
    assert Options.from_mapping(mapping) == options
