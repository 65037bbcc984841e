"""Two regimes that are not quite the model, after Pohle et al. (2017)."""

import numpy as np

from tests.fits import exact_data

MEAN, SHAPE = np.array([0.5, 4.0]), np.array([0.7, 2.5])
MU, KAPPA = np.array([np.pi, 0.0]), np.array([0.5, 3.0])
KINDS = ("families", "drift", "second order", "dwell", "outliers", "daily", "individuals", "clean")


def _regimes(rng, kind, length):
    if kind == "dwell":
        stays = 1 + rng.poisson(9, length)
        return np.repeat(np.arange(length) % 2, stays)[:length]
    regimes, levels = np.zeros(length, int), rng.random(length)
    for t in range(2, length):
        is_recent = kind == "second order" and regimes[t - 1] != regimes[t - 2]
        leaving = 0.4 if is_recent else 0.1
        if kind == "daily":
            leaving *= np.exp(1.2 * (-1) ** regimes[t - 1] * np.cos(2 * np.pi * t / 96))
        regimes[t] = regimes[t - 1] ^ (levels[t] < leaving)
    return regimes


def misfit(kind, seed, length=5000):
    """The data and the true regimes."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    regimes = _regimes(rng, kind, length)
    mean, shape, mu = MEAN[regimes], SHAPE[regimes], MU[regimes]
    if kind == "drift":
        wave = np.sin(2 * np.pi * (rng.random() + np.arange(length) / 500))
        mean = mean * np.exp(0.5 * wave * regimes)
    track = np.arange(length) * 10 // length if kind == "individuals" else None
    if track is not None:
        mean = mean * rng.lognormal(0, 0.15, 10)[track] ** regimes
    angle, step = rng.vonmises(mu, KAPPA[regimes]), rng.gamma(shape, mean / shape)
    if kind == "families":
        variance, rho = np.log1p(1 / shape), np.array([0.25, 0.8])[regimes]
        step = rng.lognormal(np.log(mean) - variance / 2, np.sqrt(variance))
        angle = mu - np.log(rho) * rng.standard_cauchy(length)
    if kind == "outliers":
        step += (rng.random(length) < 1 / 200) * rng.uniform(10, 20, length)
    return exact_data(angle % (2 * np.pi), step, convention="turning", track=track), regimes
