import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pidlab.analysis import DarkSweep, PowerEstimate, judge_loss
from pidlab.analysis._thinning import thinned


def history(*p_rel, flashes_w=(None,) * 3, celsius=25, method="25 °C curve", provisional=False):
    return [
        (
            DarkSweep(48.0 * n, celsius, np.empty(0), np.empty(0), flash_w),
            PowerEstimate(value, None, 250 * value, method, provisional),
        )
        for n, (value, flash_w) in enumerate(zip(p_rel, flashes_w, strict=False))
    ]


@pytest.mark.parametrize(
    ("p_rel", "options", "outcome"),
    [
        (0.97, {}, "pass"),
        (0.96, {}, "inconclusive"),
        (0.94, {}, "inconclusive"),
        (0.93, {}, "fail"),
        (0.97, {"control_drift": 0.02}, "inconclusive"),
        (0.99, {"unfinished": "stopped"}, "inconclusive"),
        (0.90, {"unfinished": "stopped"}, "fail"),
    ],
)
def test_only_a_whole_interval_decides(p_rel, options, outcome):
    verdict = judge_loss(history(1, p_rel), 0.05, **options)
    assert (verdict.outcome, verdict.is_from_flash) == (outcome, False)
    assert verdict.loss.value == pytest.approx(1 - p_rel)


def test_flash_tests_before_and_after_overrule_the_curves():
    verdict = judge_loss(history(1, 0.99, flashes_w=(250, 230)), 0.05)
    assert (verdict.outcome, verdict.is_from_flash) == ("fail", True)
    assert verdict.loss.value == pytest.approx(0.08)
    assert not judge_loss(history(1, 0.99, flashes_w=(250, None)), 0.05).is_from_flash


def test_hot_curves_alone_cannot_pass_a_small_loss():
    hot = history(1, 0.97, celsius=85, method="hot curve", provisional=True)
    assert judge_loss(hot, 0.05).outcome == "inconclusive"


def test_recovery_does_not_hide_a_failure():
    verdict = judge_loss(history(1, 0.85, 0.99), 0.05)
    assert (verdict.outcome, verdict.hours) == ("fail", 48)
    assert verdict.recovered_to == pytest.approx(0.01)


@given(st.integers(0, 49_999), st.integers(5, 500), st.sampled_from([-50.0, 50.0, math.nan]))
def test_thinning_hides_no_spike_or_flag(place, buckets, spike):
    values = np.random.default_rng(0).normal(size=50_000)
    values[place] = spike
    times_s, shown = thinned(300.0 * np.arange(50_000), values, buckets, 900)
    assert len(shown) <= 2 * buckets + 3
    assert np.array_equal(shown[times_s == 300 * place], [spike], equal_nan=True)


def test_thinning_breaks_the_line_at_a_gap():
    times_s = np.append(np.arange(1000.0), np.arange(2000.0, 3000))
    kept_s, shown = thinned(times_s, np.ones(2000), 20, 5)
    (gap,) = np.flatnonzero(np.isnan(shown))
    assert (kept_s[gap - 1], kept_s[gap + 1]) == (999, 2000)
