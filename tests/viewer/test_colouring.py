import numpy as np
import pytest

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.viewer import palette
from sat_pointcloud.viewer.colouring import Layers
from sat_pointcloud.viewer.display import thin
from sat_pointcloud.viewer.style import Mode


def cloud_of(labels, **fields):
    return Cloud(np.zeros((len(labels), 3)), np.array(labels, np.int32), **fields)


def test_the_legend_counts_points_that_are_not_drawn():
    colours, legend = Layers(cloud_of([2] * 1500 + [6, 6, 70, -1])).colour(Mode.CLASS, np.array([0, 1500]))
    assert [(entry.name, entry.count_text) for entry in legend] == [
        ("unlabelled", "1"),
        ("ground (2)", "1,500"),
        ("building (6)", "2"),
        ("class 70", "1"),
    ]
    np.testing.assert_array_equal(colours, [legend[1].colour, legend[2].colour])


def test_every_las_class_has_a_colour_of_its_own():
    assert len({palette.class_colour(code) for code in range(1, 256)}) == 255


@pytest.mark.parametrize("full_scale", [1, 255, 65_535])
def test_colour_is_read_on_any_scale(full_scale):
    rgb = np.array([[1, 0.2, 0]]) * full_scale
    colours, _ = Layers(cloud_of([2], rgb=rgb)).colour(Mode.RGB, np.array([0]))
    np.testing.assert_allclose(colours, [[255, 51, 0]], atol=0.01)


def test_confidence_has_a_fixed_scale():
    colours, _ = Layers(cloud_of([2, 2]), np.array([0.5, 1])).colour(Mode.CONFIDENCE, np.arange(2))
    np.testing.assert_array_equal(colours, palette.CONFIDENCE_RAMP[2::2])


def test_differences_are_listed_commonest_first_and_all_counted():
    after = [2, 6, 6, 6, *range(20, 28)]
    layers = Layers(cloud_of(after), other_labels=np.full(len(after), 2))
    colours, legend = layers.colour(Mode.DIFFERENCE, np.arange(len(after)))
    assert legend[1][1:] == ("building, was ground", "3")
    assert legend[-1].name == "other changes"
    for entry in legend:
        assert (colours == entry.colour).all(axis=1).sum() == int(entry.count_text)


def test_thinning_keeps_the_few_points_that_differ():
    other = np.repeat([2, 6], [99_990, 10])
    rows = thin(Layers(cloud_of([2] * len(other)), other_labels=other).groups(), 1000)
    assert (other[rows] == 6).sum() == 10
