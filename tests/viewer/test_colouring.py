from itertools import combinations

import numpy as np
import pytest

from sat_pointcloud.core import palette
from sat_pointcloud.core.cloud import Cloud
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


def lab(colour):
    """CIELAB, in which a distance of 2 can just be seen."""
    srgb = np.divide(colour, 255)
    linear = np.where(srgb > 0.04045, ((srgb + 0.055) / 1.055) ** 2.4, srgb / 12.92)
    to_xyz = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
    x, y, z = np.cbrt(to_xyz @ linear / to_xyz.sum(axis=1))
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize(("light", "least"), [(1, 25), (0.5, 14)])
def test_the_usual_classes_can_be_told_apart_in_sun_and_shade(light, least):
    colours = {
        code: lab(np.multiply(palette.class_colour(code), light))
        for code in [*range(1, 8), 9, 14, 15, 17, 18]
    }
    for first, second in combinations(colours, 2):
        assert np.linalg.norm(colours[first] - colours[second]) > least, (first, second)


def test_a_round_is_accounted_for():
    assert Layers(cloud_of([2, 6])).account_of_changes() == []
    assert Layers(cloud_of([2, 6, 6, 5]), other_labels=np.array([2, 2, 2, 6])).account_of_changes() == [
        "Points changed by the last round: 3",
        "  2 building, was ground",
        "  1 high vegetation, was building",
    ]
