import numpy as np

from pymc_cylihmm.emissions.families.family import Linear, MagnitudeFamily
from pymc_cylihmm.numerics.maths import backend, exp, log
from pymc_cylihmm.numerics.prior_distributions import GammaPrior, Parameter


class Exponential(Linear, MagnitudeFamily):
    name, location = "exponential", (0, -1)  # a formula lowers the rate to raise the mean
    parameters = (Parameter("rate", GammaPrior, (1.0, None), "rate"),)

    def priors_from_data(self, scales, given):
        return {"rate_rate": given["rate_shape"] * scales.typical}

    def features(self, x):  # x is the logarithm of the value
        return x, exp(x)

    def coefficients(self, theta):  # of 1, and of each feature
        return log(theta[0]), 0.0 * theta[0], -theta[0]

    def log_tails(self, theta, value):
        return log(-backend(value, *theta).expm1(-theta[0] * value)), -theta[0] * value

    def mode(self, theta):
        return -log(theta[0])

    def mean(self, theta):
        return 1 / theta[0]

    def draw(self, rng, theta):
        return rng.exponential(1 / np.asarray(theta[0]))

    def estimate(self, priors, count, logarithms, total):
        return ((priors[0].first + count) / (priors[0].second + total),)
