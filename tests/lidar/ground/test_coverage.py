import numpy as np
import pytest

from sat_pointcloud import classify
from tests.lidar.landscapes import GROUND, clicks, landscape, town


def without(scan, unwanted):
    return {name: values[~unwanted] for name, values in scan.items()}


def test_a_scan_without_its_ground_says_so():
    scan, truth = town(trees=60)
    with pytest.warns(UserWarning, match=r"No ground shows in \d\d+% of the scan"):
        _, confidence = classify(**without(scan, truth == GROUND), confidence=True, units="m")
    assert np.mean(confidence <= 0.5) > 0.1


@pytest.mark.parametrize("clicked", [False, True])
def test_the_warning_points_at_the_part_that_has_none(clicked):
    scan, truth = landscape(size=160, density=1.5, trees=1500)
    hidden = (truth == GROUND) & (scan["xyz"][:, 0] > 80)
    scan, labels = without(scan, hidden), clicks(truth[~hidden]) * clicked
    with pytest.warns(UserWarning, match=r"No ground shows in [3-5]\d% .* m² around \(1[0-5]\d\."):
        _, confidence = classify(**scan, labels=labels, confidence=True, units="m")
    x = scan["xyz"][:, 0]
    assert np.quantile(confidence[x > 115], 0.95) <= 0.5 < np.median(confidence[x < 60])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("trees", [25, 400])
def test_a_town_or_a_wood_with_ground_gets_no_warning(trees):
    assert GROUND in classify(**town(trees=trees)[0], units="m")
