import json

import numpy as np

from sat_pointcloud.core.report import Report


def test_a_stage_is_announced_and_its_times_add_up():
    announced = []
    report = Report(seconds={"graph": 100.0}, on_stage=announced.append)
    with report.stage("graph"):
        assert announced == ["graph"]
    assert report.seconds["graph"] >= 100


def test_json_joins_the_counts_by_class_and_takes_numpy_numbers():
    report = Report(
        points=np.int64(90),
        seeds={np.int32(64): np.int64(3)},
        auto_seeds={2: 10},
        result={2: 80, 64: 10},
        changed={(np.int32(64), np.int32(2)): np.int64(4)},
    )
    written = json.loads(json.dumps(report.to_json()))
    assert written["classes"] == [
        {"code": 2, "name": "ground", "seeds": 0, "auto_seeds": 10, "points": 80},
        {"code": 64, "name": "class 64", "seeds": 3, "auto_seeds": 0, "points": 10},
    ]
    assert written["changed"] == [{"from": 64, "to": 2, "points": 4}]
