"""Held-out scores of forms of memory: python -m tests.benchmarks.memory_forms

Three von Mises-Gamma states, by maximum likelihood, on the last 5,000 rows without calms.
"""

import itertools

import numpy as np
from scipy import optimize, special

import pymc_cylihmm as cy
from pymc_cylihmm.data.steps import start_flags
from pymc_cylihmm.dynamics.forward_backward import predict
from tests.outside import dwd_hourly

ANGLE_FORMS = {
    "mean direction": lambda pull: pull / abs(pull),
    "natural parameter": lambda pull: pull,
}
MAGNITUDE_FORMS = {
    "weighted mean": lambda level, last, weight: (1 - weight) * level + weight * last,
    "geometric mean": lambda level, last, weight: level ** (1 - weight) * last**weight,
}


def densities(vector, x, y, angle_form, magnitude_form):
    mu, log_kappa, turning, log_shape, log_level, lasting, *logits = vector.reshape(9, 3)
    weight, shape = special.expit(turning), np.exp(log_shape)
    pull = (1 - weight) * np.exp(1j * mu) + weight * x[:-1]
    natural = np.exp(log_kappa) * ANGLE_FORMS[angle_form](pull)
    table = (
        (natural * x[1:].conj()).real - abs(natural) - np.log(2 * np.pi * special.i0e(abs(natural)))
    )
    scaled = (
        shape
        * y[1:]
        / MAGNITUDE_FORMS[magnitude_form](np.exp(log_level), y[:-1], special.expit(lasting))
    )
    table += shape * np.log(scaled) - scaled - np.log(y[1:]) - special.gammaln(shape)
    transition = special.softmax(logits, axis=1)
    return predict(table, np.full(3, 1 / 3), transition, start_flags(np.array([len(table)])))[1]


def main():
    rng = np.random.default_rng(0)
    for name, data in (("wind_hourly", cy.load_example("wind_hourly")), ("dwd", dwd_hourly())):
        rows = np.flatnonzero(np.isfinite(data.angle) & (data.magnitude > 0))[-5000:]
        noise = rng.uniform(-0.5, 0.5, (2, len(rows)))
        x = np.exp(1j * (data.angle[rows] + data.angle_resolution * noise[0]))[:, None]
        y = (data.magnitude[rows] + data.magnitude_resolution * noise[1])[:, None]
        levels = np.log(np.quantile(y, [0.15, 0.5, 0.85]))
        start = np.r_[
            [np.angle(x.sum())] * 3,
            0,
            2,
            4,
            [2] * 3,
            2,
            3,
            3.5,
            levels,
            [1] * 3,
            2 * np.eye(3).ravel(),
        ]
        for forms in itertools.product(ANGLE_FORMS, MAGNITUDE_FORMS):
            found = optimize.minimize(
                lambda vector, *given: -densities(vector, *given).mean(),
                start,
                args=(x[:4000], y[:4000], *forms),
                method="L-BFGS-B",
                options={"maxiter": 120},
            )
            print(
                name,
                *forms,
                f"{densities(found.x, x, y, *forms)[4000:].mean():.3f}",
                sep=", ",
                flush=True,
            )


if __name__ == "__main__":
    main()
