import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters import limits
from twin.service.align import AHEAD, LATE, REPEATED, TOO_FAST, Aligner

NOW = 1.8e9


def aligner(on_change=()):
    return Aligner(["a", "b"], on_change, 0.25, lambda _: 0)


def feed(target, times, arrival=NOW, together=1):
    for start in range(0, len(times), together):
        target.admit([(time, {"a": time}) for time in times[start : start + together]], arrival)


def result(target):
    target.flush()
    (times, columns), count = target.take()
    return list(times), columns, count


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 2**32), st.integers(1, 30), st.sampled_from([0.0, 1.7e9, NOW]))
def test_shuffling_repeating_grouping_and_restarting_change_nothing(seed, together, start):
    chance = np.random.default_rng(seed)
    times = start + np.cumsum(chance.choice([0.02, 0.02, 0.02, 0.1, 5.0], 120, p=[0.3, 0.3, 0.3, 0.08, 0.02]))
    sent = np.concatenate([times, chance.choice(times, 20)])
    sent = sent[np.argsort(sent + chance.uniform(0, 0.24, len(sent)))].tolist()
    cut = chance.integers(len(sent))
    first = aligner()
    feed(first, sent[:cut], together=together)
    (before, _), _ = first.take()
    second = Aligner(["a", "b"], (), 0.25, lambda time: first.seen.get(time, 0))
    second.restore(json.loads(json.dumps(first.save())))
    feed(second, sent[cut:], together=together)
    assert [*before, *result(second)[0]] == times.tolist()
    assert first.refused + second.refused == {REPEATED: 20}


def test_late_is_told_from_repeated():
    target = aligner()
    feed(target, [NOW + at / 10 for at in range(20)])
    feed(target, [NOW + 0.5, NOW + 0.55])
    target.admit([(NOW + 0.5, {"b": 1.0})], NOW)
    assert target.refused == {REPEATED: 1, LATE: 2}


@pytest.mark.parametrize("start", [0.0, 1.7e9, NOW])
@pytest.mark.parametrize("ahead", [900, 86400, 2e9])
@pytest.mark.parametrize(("at", "count"), [(0, 1), (50, 1), (50, 10)])
@pytest.mark.parametrize("pause", [False, True])
def test_stamps_in_the_far_future_do_not_make_the_rest_late(start, ahead, at, count, pause):
    if start != NOW and ahead < 1e9 and pause and (at == 0 or count > 1):
        start = NOW  # in an old log, nothing tells these from its real start or from a real gap
    times, target = [start + step / 10 for step in range(100)], aligner()
    feed(target, times[:at])
    feed(target, [start + ahead + step for step in range(count)], together=count)
    if pause:
        target.flush()
    feed(target, times[at:], together=1 if pause else 25)
    assert result(target)[0] == times
    assert target.refused == {AHEAD: count}


@pytest.mark.parametrize("step", [0.1, 10, 3600])
@pytest.mark.parametrize("together", [1, 7, 1000])
def test_real_gaps_and_slow_sensors_get_through(step, together):
    times = [1.7e9 + step * at + 86400 * (at >= 50) for at in range(100)]
    target = aligner()
    feed(target, times, together=together)
    assert result(target)[0] == times


def test_a_clock_that_ran_ahead_and_is_put_back():
    target = aligner()
    for at in range(100):
        feed(target, [NOW + 3600 + at], NOW + at)
    assert len(result(target)[0]) == 100
    for at in range(100, 140):
        feed(target, [NOW + at], NOW + at)
        assert target.clock_was_put_back(NOW + at) == (at > 130)
    target.rewind()
    feed(target, [NOW + 140], NOW + 140)
    assert result(target)[0] == [NOW + 140]


def test_tags_of_one_time_share_a_row_and_values_sent_on_change_hold():
    target = aligner(on_change=["b"])
    target.stand(NOW - 100, {"b": 7.0})
    for at, values in ((0, {"a": 0.0}), (1, {"a": 1.0}), (1, {"b": 8.0}), (2, {"a": 2.0})):
        target.admit([(NOW + at / 10, values)], NOW)
    target.stand(NOW - 500, {"b": 9.0})  # an old retained message, after a reconnection
    target.admit([(NOW + 0.3, {"a": 3.0})], NOW)
    target.stand(math.inf, {"b": math.nan})  # the sender has died
    target.admit([(NOW + 0.4, {"a": 4.0})], NOW)
    _, columns, count = result(target)
    np.testing.assert_array_equal([columns["a"], columns["b"]], [[0, 1, 2, 3, 4], [7, 8, 8, 8, math.nan]])
    assert count == 6


def test_a_flood_is_cut_off():
    target = aligner()
    feed(target, [NOW + at * 1e-5 for at in range(limits.SAMPLES_PER_SECOND + 500)], together=5000)
    assert target.refused == {TOO_FAST: 500}
