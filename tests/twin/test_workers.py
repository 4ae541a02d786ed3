import math
import os
from concurrent.futures.process import BrokenProcessPool

import pytest

from twin import workers


@pytest.mark.parametrize("cores", [1, 2])
def test_a_task_that_fails_does_not_stop_the_others(monkeypatch, cores):
    monkeypatch.setattr(workers, "cores", lambda: cores)
    answers = dict(workers.share_out(math.sqrt, [4.0, -1.0, 9.0]))
    assert isinstance(answers.pop(1), ValueError)
    assert answers == {0: 2.0, 2: 3.0}


def test_a_process_that_dies_is_an_error_and_no_hang(monkeypatch):
    monkeypatch.setattr(workers, "cores", lambda: 2)
    answers = dict(workers.share_out(os._exit, [1] * 6))
    assert [type(answers[index]) for index in range(6)] == [BrokenProcessPool] * 6
