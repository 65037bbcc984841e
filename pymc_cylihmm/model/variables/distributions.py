"""The paper's emission distribution and the prior of kappa, for use in any PyMC model."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous, SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.distributions.transforms import _default_transform
from pymc.logprob.transforms import Transform
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random import basic as random
from pytensor.tensor.random.utils import normalize_size_param

from pymc_cylihmm.emissions.families.gamma import Gamma
from pymc_cylihmm.emissions.families.von_mises import VonMises
from pymc_cylihmm.model.compat import draw_with_next_rng
from pymc_cylihmm.model.variables.prior_variables import prior_logp
from pymc_cylihmm.model.variables.seeded_draw import print_name, seeded_draw
from pymc_cylihmm.model.variables.symbolic import Tensor, as_float, components
from pymc_cylihmm.numerics.bessel_exponential import draw_bessel_exponential
from pymc_cylihmm.numerics.jit import EntryPoint, Floats
from pymc_cylihmm.numerics.prior_distributions import BesselExponentialPrior


def _broadcast(size: Tensor, *parameters: Tensor) -> list[Tensor]:
    if rv_size_is_none(size):
        size = implicit_size_from_params(*parameters, ndims_params=[0] * len(parameters))
    return [pt.broadcast_to(parameter, size) for parameter in parameters]


def _draw_cylindrical(
    rng: Any, mu: Tensor, kappa: Tensor, shape: Tensor, rate: Tensor
) -> tuple[Any, Tensor, Tensor]:
    """The next generator, angles in [0, 2 pi) and magnitudes, for parameters of one shape."""
    rng, angle = draw_with_next_rng(random.vonmises, mu, kappa, size=None, rng=rng)
    rng, magnitude = draw_with_next_rng(random._gamma, shape, 1.0 / rate, size=None, rng=rng)
    return rng, angle % (2 * np.pi), magnitude


class VonMisesGammaRV(SymbolicRandomVariable):
    name = "von_mises_gamma"
    extended_signature = "[rng],[size],(),(),(),()->[rng],(2)"
    _print_name = print_name("VonMisesGamma")

    @classmethod
    def rv_op(cls, *parameters: Tensor, size: Any = None, rng: Any = None) -> Tensor:
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        inner = [parameter.type() for parameter in parameters]
        next_rng, *draws = _draw_cylindrical(rng, *_broadcast(size, *inner))
        op = cls(inputs=[rng, size, *inner], outputs=[next_rng, pt.stack(draws, axis=-1)])
        return op(rng, size, *parameters)


class VonMisesGamma(Continuous):
    r"""An angle and an independent positive magnitude, along the last axis.

    .. math::

        f(x, y) = \frac{e^{\kappa \cos(x - \mu)}}{2 \pi I_0(\kappa)}
                  \frac{\beta^\alpha y^{\alpha - 1} e^{-\beta y}}{\Gamma(\alpha)}

    Any real angle is accepted, and draws lie in [0, 2 pi). A NaN component adds nothing to the
    density; pass such data as ``observed=pt.as_tensor(values)``, or PyMC tries to impute them.

    Parameters
    ----------
    mu : tensor_like of float
        Mean direction, in radians.
    kappa : tensor_like of float
        Concentration, 0 or more.
    alpha, beta : tensor_like of float
        Shape and rate of the magnitude, as in `pm.Gamma`.
    """

    rv_type = VonMisesGammaRV
    rv_op = VonMisesGammaRV.rv_op

    @classmethod
    def dist(cls, mu: Any, kappa: Any, alpha: Any, beta: Any, **kwargs: Any) -> Tensor:
        return super().dist([as_float(value) for value in (mu, kappa, alpha, beta)], **kwargs)

    def support_point(
        rv: Tensor, size: Tensor, mu: Tensor, kappa: Tensor, alpha: Tensor, beta: Tensor
    ) -> Tensor:
        return pt.stack(_broadcast(size, mu % (2 * np.pi), alpha / beta, kappa)[:2], axis=-1)

    def logp(value: Tensor, mu: Tensor, kappa: Tensor, alpha: Tensor, beta: Tensor) -> Tensor:
        if value.ndim == 0 or value.type.shape[-1] not in (None, 2):
            raise ValueError(
                "A VonMisesGamma value has (angle, magnitude) on its last axis, but this one has "
                f"the shape {value.type.shape}. Use np.column_stack([angle, magnitude])."
            )
        has_angle, angle, has_magnitude, magnitude = components(value)
        linear = Gamma().log_pdf((alpha, beta), pt.log(pt.switch(magnitude > 0, magnitude, 1.0)))
        logp = pt.switch(has_angle, VonMises().log_pdf((mu, kappa), angle), 0.0)
        logp += pt.switch(has_magnitude, pt.switch(magnitude > 0, linear, -np.inf), 0.0)
        message = "kappa >= 0, alpha > 0, beta > 0"
        return check_parameters(logp, kappa >= 0, alpha > 0, beta > 0, msg=message)


class _Unrolled(Transform):
    """The cylinder as a plane: the angle goes on for ever, and the magnitude is on a log scale."""

    name = "cylinder"
    ndim_supp = 1

    def forward(self, value: Tensor, *_: Any) -> Tensor:
        return pt.stack([value[..., 0], pt.log(value[..., 1])], axis=-1)

    def backward(self, value: Tensor, *_: Any) -> Tensor:
        return pt.stack([value[..., 0] % (2 * np.pi), pt.exp(value[..., 1])], axis=-1)

    def log_jac_det(self, value: Tensor, *_: Any) -> Tensor:
        return value[..., 1]


@_default_transform.register(VonMisesGammaRV)
def _unrolled(op: Any, rv: Tensor) -> Transform:
    return _Unrolled()


@EntryPoint
def _fill_bessel_exponential(rng: Generator, rho: Floats, chi: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = draw_bessel_exponential(rng, rho[i], chi[i])


def _draw_bessel_exponential(rng: Generator, rho: np.ndarray, chi: np.ndarray) -> list[np.ndarray]:
    draws = np.empty(rho.size)
    _fill_bessel_exponential(rng, rho.astype(float).ravel(), chi.astype(float).ravel(), draws)
    return [draws.reshape(rho.shape)]


class BesselExponentialRV(SymbolicRandomVariable):
    name = "bessel_exponential"
    extended_signature = "[rng],[size],(),()->[rng],()"
    _print_name = print_name("BesselExponential")

    @classmethod
    def rv_op(cls, rho: Tensor, chi: Tensor, *, size: Any = None, rng: Any = None) -> Tensor:
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        inner = [rho.type(), chi.type()]
        full = _broadcast(size, *inner)
        outputs = seeded_draw(_draw_bessel_exponential, full, [full[0].type], rng)
        outputs[1] = pt.specify_shape(outputs[1], tuple(full[0].shape))
        return cls(inputs=[rng, size, *inner], outputs=outputs)(rng, size, rho, chi)


class BesselExponential(PositiveContinuous):
    r"""The conjugate prior of a von Mises concentration.

    .. math::

        f(\kappa) \propto I_0(\kappa)^{-\rho} e^{-\chi \kappa}, \qquad \kappa \ge 0

    The density is normalised by quadrature, and is differentiable in both parameters.

    Parameters
    ----------
    rho : tensor_like of float
        The weight of the prior, in observations; 0 gives an exponential distribution.
    chi : tensor_like of float
        Greater than ``-rho``. The right tail decays at the rate ``rho + chi``.
    """

    rv_type = BesselExponentialRV
    rv_op = BesselExponentialRV.rv_op

    @classmethod
    def dist(cls, rho: Any, chi: Any, **kwargs: Any) -> Tensor:
        return super().dist([as_float(rho), as_float(chi)], **kwargs)

    def support_point(rv: Tensor, size: Tensor, rho: Tensor, chi: Tensor) -> Tensor:
        # Near the mode of log kappa, and the mean when rho is 0.
        return _broadcast(size, 2.0 / (chi + pt.sqrt(2.0 * rho + chi**2)))[0]

    def logp(value: Tensor, rho: Tensor, chi: Tensor) -> Tensor:
        logp = prior_logp(BesselExponentialPrior, value, rho, chi)
        return check_parameters(logp, rho + chi > 0, msg="rho + chi > 0")
