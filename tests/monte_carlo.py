"""Comparisons whose tolerance is the Monte Carlo error."""

import numpy as np
from scipy import stats

# A t-statistic with 39 degrees of freedom passes this once in 80,000, so that a few thousand
# comparisons rarely raise a false alarm.
LIMIT = 5.0
_BATCHES = 40
# Of a mean, in standard deviations of the draws: that of 150 independent ones.
MOST_ERROR = 0.08


def z_scores(draws, expected, expected_error=0.0, most_error=np.inf):
    """Each column's distance from its expectation, in batch-means standard errors."""
    draws = np.asarray(draws, float).reshape(len(draws), -1)
    means = np.array([batch.mean(axis=0) for batch in np.array_split(draws, _BATCHES)])
    # An event too rare for the batches to show its spread still has the error of a few counts.
    is_event = np.all((draws == 0) | (draws == 1), axis=0)
    rare = is_event * (np.abs(expected * (1 - np.asarray(expected))) + 2 / len(draws)) / len(draws)
    variance = np.maximum(means.var(axis=0, ddof=1) / _BATCHES, rare) + expected_error**2
    is_precise = (
        np.sqrt(variance)
        <= most_error * draws.std(axis=0) + np.sqrt(rare + 4 * expected_error**2) + 1e-12
    )
    assert is_precise.all(), "The chain is too noisy to show a fault."
    return (draws.mean(axis=0) - expected) / np.sqrt(variance + 1e-24)


def assert_matches(draws, expected, expected_error=0.0):
    scores = z_scores(draws, expected, expected_error, MOST_ERROR)
    assert np.abs(scores).max() < LIMIT, scores.round(1)


def assert_follows(draws, cdf):
    assert stats.kstest(draws, cdf).pvalue > 1e-5
