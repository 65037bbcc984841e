"""What a state emits. Each family is one file, and one line in the list below."""

from typing import Any

from pymc_cylihmm.families import gamma, lognormal, von_mises, weibull, wrapped_cauchy
from pymc_cylihmm.families.conditional_angle import ConditionalAngle
from pymc_cylihmm.families.conditional_magnitude import ConditionalMagnitude
from pymc_cylihmm.families.emission import Emission, pair_of
from pymc_cylihmm.families.family import AngleFamily, Family, MagnitudeFamily

# The first for each component is the default.
FAMILIES: list[type[Family]] = [
    von_mises.VonMises,
    wrapped_cauchy.WrappedCauchy,
    gamma.Gamma,
    weibull.Weibull,
    lognormal.LogNormal,
]


# The parameters that memory and coupling add.
STRENGTHS = ("angle_memory", "magnitude_memory", "coupling")


def families_of(component: str) -> dict[str, Any]:
    kind = AngleFamily if component == "angle" else MagnitudeFamily
    return {family.name: family for family in FAMILIES if issubclass(family, kind)}


DEFAULT_ANGLE, DEFAULT_MAGNITUDE = (next(iter(families_of(x))) for x in ("angle", "magnitude"))


def choose_emission(
    angle_family: str = DEFAULT_ANGLE,
    magnitude_family: str = DEFAULT_MAGNITUDE,
    has_zeros: bool = False,
    *,
    memory: bool = False,
    coupled: bool = False,
    typical_magnitude: float = 1.0,
) -> Emission:
    """Without priors, which only the sampler needs."""
    chosen = []
    for component, name in (("angle", angle_family), ("magnitude", magnitude_family)):
        known = families_of(component)
        if not isinstance(name, str) or name not in known:
            allowed = " or ".join(f'"{each}"' for each in known)
            raise ValueError(f"{component}_family must be {allowed}, not {name!r}.")
        chosen.append(known[name]())
    if memory or coupled:
        chosen[0] = ConditionalAngle(
            chosen[0], bool(memory), bool(coupled), float(typical_magnitude)
        )
    if memory:
        chosen[1] = ConditionalMagnitude(chosen[1])
    return pair_of(chosen[0], chosen[1], has_zeros)
