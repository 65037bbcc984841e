"""Where the classes and functions are now that pickles of earlier releases name."""

import importlib
import sys
from types import ModuleType

# A module of release 0.4.0, and the one that it became.
_MODULES = {
    "data.design": "formulas.design",
    "data.formula": "formulas.parsing",
    "data.labels": "data.known_states",
    "data.lattice": "data.tracks.positions",
    "dynamics.finite_chain": "dynamics.finite.finite_chain",
    "dynamics.hdp": "dynamics.hdp.hdp",
    "dynamics.holding": "dynamics.hdp.hdp_covariates",
    "dynamics.layout": "dynamics.finite.slope_layout",
    "dynamics.logit_chain": "dynamics.finite.logit_chain",
    "families": "emissions",
    "families.emission": "emissions.emission",
    "families.formulas": "emissions.stream_formulas",
    "families.laws": "numerics.prior_distributions",
    "families.stream": "emissions.stream",
    **{f"families.{x}": f"emissions.wrappers.{x}" for x in ("memory", "regression", "wrapper")},
    **{
        f"families.{x}": f"emissions.families.{x}"
        for x in (
            *("bernoulli", "beta", "categorical", "gamma", "lognormal", "normal", "poisson"),
            *("supports", "von_mises", "weibull", "wrapped_cauchy"),
        )
    },
    "finite": "given",
    "finite.parameters": "given.parameters",
    "model.priors": "spec.priors",
    "results.alignment": "results.labels.alignment",
    "results.scanning": "results.regimes.scan_table",
    "stored.description": "spec.description",
}
_PRIORS = "BesselExponential Beta Direction GammaOdds GammaReciprocal Normal NormalLogarithm Weight"
# By the old module.
_CLASSES = {
    "data.contents": {"Description": "Metadata"},
    "dynamics.layout": {"Layout": "SlopeLayout"},
    "families.laws": {"GammaLaw": "GammaPrior"} | {x: f"{x}Prior" for x in _PRIORS.split()},
}


def keep_earlier_names() -> None:
    for old in _MODULES | _CLASSES:
        source = vars(importlib.import_module(f"pymc_cylihmm.{_MODULES.get(old, old)}"))
        module = sys.modules.setdefault(f"pymc_cylihmm.{old}", ModuleType(f"pymc_cylihmm.{old}"))
        renamed = {before: source[now] for before, now in _CLASSES.get(old, {}).items()}
        defined = {
            name: value
            for name, value in source.items()
            if getattr(value, "__module__", None) == source["__name__"]
        }
        vars(module).update(defined | renamed)
