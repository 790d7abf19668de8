"""The tests that the paper left for later. Each gives NaN where its samples do not vary."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

Sample = Sequence[float]


class Outcome(NamedTuple):
    statistic: float
    p: float


def t_test(sample: Sample, other: Sample) -> Outcome:
    """Welch's test of equal means. A sample of one is a solver that always gives that value."""
    if len(sample) == 1:
        return _outcome(stats.ttest_1samp, [other], sample[0], sign=-1)
    return _outcome(stats.ttest_ind, [sample, other], equal_var=False)


def anova(samples: Sequence[Sample]) -> Outcome:
    """One-way analysis of variance: are the means equal?"""
    return _outcome(stats.f_oneway, samples)


def equal_spread(samples: Sequence[Sample]) -> Outcome:
    """The Brown-Forsythe test: are the variances equal?"""
    return _outcome(stats.levene, samples, center="median")


def holm(ps: Sequence[float]) -> list[float]:
    """The p-values adjusted for being tested together."""
    order = sorted((n for n, p in enumerate(ps) if not math.isnan(p)), key=lambda n: ps[n])
    adjusted, highest = [math.nan] * len(ps), 0.0
    for rank, n in enumerate(order):
        adjusted[n] = highest = max(highest, min(1.0, (len(order) - rank) * ps[n]))
    return adjusted


def _outcome(
    test: Callable[..., Any], samples: Sequence[Sample], *more: float, sign: int = 1, **options: Any
) -> Outcome:
    if all(np.ptp(sample) < 1e-12 for sample in samples):
        return Outcome(math.nan, math.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # scipy's doubt of one constant sample
        result = test(*samples, *more, **options)
    return Outcome(sign * float(result.statistic), float(result.pvalue))
