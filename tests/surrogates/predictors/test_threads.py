import threading

import numpy as np
import pytest
import torch

from surrogates.predictors import threads


@pytest.mark.parametrize("count", [1, 2])
def test_any_number_of_points_comes_back_in_order(count, monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: count)
    for rows in (0, 5, 5000):
        points = np.arange(2.0 * rows).reshape(rows, 2)
        np.testing.assert_array_equal(threads.on_arrays(torch.square, points), points**2)


def test_jobs_run_side_by_side_and_an_error_stops_the_others(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    both, stopped = threading.Barrier(2, timeout=5), threading.Event()

    def work(job):
        both.wait()
        return stopped.wait(5) / job

    with pytest.raises(ZeroDivisionError):
        threads.run_jobs(lambda job: work(job) if job else both.wait() / job, [0, 1], stopped.set)
    assert stopped.is_set()
