import threading
import time

import numpy as np
import pytest

from sat_pointcloud.kernels.threads import parallel_map, rowwise, thread_count, thread_limit, together


def test_outcomes_keep_their_order_and_nested_work_stays_on_its_thread():
    both = threading.Barrier(2, timeout=30)

    def job(number):
        both.wait()
        return number, thread_count()

    with thread_limit(2):
        assert parallel_map(job, range(6)) == [(number, 1) for number in range(6)]
        assert thread_count() == 2


@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_on_any_thread_stops_the_rest(failing):
    done = []

    def job(number):
        time.sleep(0.005)
        done.append(1 / (number - failing))

    with thread_limit(3), pytest.raises(ZeroDivisionError):
        parallel_map(job, range(2000))
    assert len(done) < 1000


def test_jobs_side_by_side_share_the_helpers():
    values = np.arange(1000)
    with thread_limit(2):
        found = together(*[lambda: rowwise(np.square, values, size=7)] * 4)
    np.testing.assert_array_equal(found, [values**2] * 4)
