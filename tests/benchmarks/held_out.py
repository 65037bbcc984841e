"""Held-out score against the finite model that BIC selects: python -m tests.benchmarks.held_out"""

import numpy as np
from scipy import optimize, special

import pymc_cylihmm as cy
from pymc_cylihmm.data.steps import sequence_ends, start_flags
from pymc_cylihmm.dynamics.forward_backward import predict
from pymc_cylihmm.emissions.choosing import choose_emission
from pymc_cylihmm.given.likelihood import inference_at
from pymc_cylihmm.sampler.starts.medoids import cluster
from tests.dynamics.reference import smooth
from tests.outside import knmi_window


def maximise(data, weights, moves):
    """The M step, for complete data without zeros."""
    weights = weights / weights.sum(axis=0)
    resultant, mean = np.exp(1j * data.angle) @ weights, data.magnitude @ weights
    gap = np.log(mean) - np.log(data.magnitude) @ weights
    kappa = [
        optimize.brentq(lambda k, r=r: special.i1e(k) / special.i0e(k) - r, 0, 1e6)
        for r in abs(resultant)
    ]
    shape = np.array(
        [optimize.brentq(lambda a, g=g: np.log(a) - special.digamma(a) - g, 1e-3, 1e6) for g in gap]
    )
    transition = moves / moves.sum(axis=1, keepdims=True)
    return cy.Parameters(
        mu=np.angle(resultant), kappa=kappa, shape=shape, rate=shape / mean, transition=transition
    )


def baum_welch(data, count, rng):
    labels = cluster(rng, choose_emission(), choose_emission().read(data), count)
    weights = np.eye(count)[labels] + rng.gamma(0.3, size=(len(data), count))
    weights /= weights.sum(axis=1, keepdims=True)
    moves = weights[:-1].T @ weights[1:]
    is_start = start_flags(sequence_ends(data))
    previous = -np.inf
    for _ in range(300):
        fitted = maximise(data, weights, moves)
        problem = inference_at(fitted, data).table, fitted.initial, fitted.transition, is_start
        (predicted, density), weights = predict(*problem), smooth(*problem)
        filtered = np.exp(predicted + problem[0] - density[:, None])
        moves = fitted.transition * (filtered[:-1].T @ (weights * np.exp(-predicted))[1:])
        if abs(density.sum() - previous) < 1e-3:
            break
        previous = density.sum()
    return density.sum(), fitted


def main():
    data, rng = knmi_window(), np.random.default_rng(0)
    cut = round(0.8 * len(data))
    training, held_out = data[:cut], data[cut:]
    for count in range(2, 11):
        best, fitted = max((baum_welch(training, count, rng) for _ in range(8)), key=lambda x: x[0])
        bic = -2 * best + count * (count + 3) * np.log(cut)
        print(f"K={count}: BIC {bic:.1f}, score {cy.loglik(fitted, held_out) / len(held_out):.4f}")
    idata = cy.fit(training, until="states", random_seed=0, progressbar=False)
    print(f"default fit: K={cy.n_states(idata).idxmax()}, score {cy.score(idata, held_out):.4f}")


if __name__ == "__main__":
    main()
