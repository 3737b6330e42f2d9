"""Programs written against a release keep working, and what they stored still opens."""

import pickle

import numpy as np
import pytest

from sat_pointcloud import SaTClassifier
from tests.releases.record import FOLDER, blobs, promises

each_release = pytest.mark.parametrize("release", sorted(path.stem for path in FOLDER.glob("*.txt")))


@pytest.fixture(scope="module")
def kept():
    return promises()


@each_release
def test_nothing_public_has_gone(release, kept):
    promised = (FOLDER / f"{release}.txt").read_text(encoding="utf-8").splitlines()
    assert [promise for promise in promised if promise not in kept] == []


@each_release
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_pickled_estimator_predicts_as_it_did_and_fits_again(release):
    for estimator, points, scores in pickle.loads((FOLDER / f"{release}.pickle").read_bytes()):
        assert type(estimator) is SaTClassifier
        np.testing.assert_allclose(estimator.predict_proba(points), scores, atol=1e-5)
        assert set(estimator.fit(*blobs(points.shape[1])).transduction_) == {0, 1}
