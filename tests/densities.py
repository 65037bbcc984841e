"""Reference distributions from a dense grid."""

import numpy as np
from scipy import special


def log_i0(x):
    return np.log(special.i0e(x)) + x


class ByQuadrature:
    """A distribution on the positive numbers, from its unnormalised log density."""

    def __init__(self, log_density):
        self._log_density = log_density
        grid = np.linspace(-60, 35, 20_001)
        for _ in range(2):
            heights = log_density(np.exp(grid)) + grid
            inside = np.flatnonzero(heights > heights.max() - 45)
            grid = np.linspace(
                grid[max(inside[0] - 1, 0)], grid[min(inside[-1] + 1, 20_000)], 20_001
            )
        self._values = np.exp(grid)
        heights = log_density(self._values) + grid
        self._weights = special.softmax(heights)
        self._log_normaliser = special.logsumexp(heights) + np.log(grid[1] - grid[0])

    def logpdf(self, x):
        return self._log_density(x) - self._log_normaliser

    def cdf(self, x):
        return np.interp(x, self._values, self._weights.cumsum() - self._weights / 2)

    def expect(self, function):
        return self._weights @ function(self._values)


class BesselExponentialByQuadrature(ByQuadrature):
    def __init__(self, rho, chi):
        super().__init__(lambda kappa: -rho * np.log(special.i0e(kappa)) - (rho + chi) * kappa)
