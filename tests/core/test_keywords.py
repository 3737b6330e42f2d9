import pytest

from sat_pointcloud.api import FOR_FILES_ONLY
from sat_pointcloud.core import keywords, options


@pytest.mark.parametrize(
    ("typed", "names"),
    [
        (keywords.ClassifyOptions, options.CLASSIFY),
        (keywords.RefineOptions, options.REFINE),
        (keywords.TrainOptions, options.TRAIN),
    ],
)
def test_an_editor_shows_just_the_options_that_a_function_takes(typed, names):
    assert set(typed.__annotations__) == set(names) - {*FOR_FILES_ONLY, "model"}
