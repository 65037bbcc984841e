"""The calls that a user can make next, ready to paste."""

from typing import Any

import numpy as np

from pymc_cylihmm.data.known_states import UNKNOWN
from pymc_cylihmm.data.tracks.smoothness import coarser_step
from pymc_cylihmm.emissions.choosing import choose_emission
from pymc_cylihmm.emissions.stream import Stream
from pymc_cylihmm.spec.priors import resolve
from pymc_cylihmm.stored.result import Stored


def next_call(stored: Stored, correlations: dict[str, float], function: str = "fit") -> str:
    """Why the series takes so many states, and a call that mends it. Empty if no cause is known.

    Memory suits directions and speeds. A track's turns and steps need a longer step instead.
    """
    count = {"n_states": stored.n_slots} if function == "fit" and not stored.learns_count else {}
    if (step := coarser_step(stored.completed())) is not None:
        return (
            "The fixes are so close together that each step is much like the last, which the model "
            "can follow only by changing state. Keep fewer of them: "
            f"{_call(function, stored, f'data.resample(step={step})', **count)}."
        )
    if not correlations or stored.data.convention == "turning":
        return ""
    found = " and ".join(f"{value:.2f} for the {name}" for name, value in correlations.items())
    return (
        f"Within a state, the residuals are autocorrelated ({found}), which this model can follow "
        f"only by changing state. Give it memory: {_call(function, stored, memory=True)}."
    )


def scan(stored: Stored, correlations: dict[str, float]) -> str:
    """It follows an "Or"."""
    if stored.plane is not None:
        return f"fix a small number of states: {_call('fit', stored, n_states=2)}."
    mended = next_call(stored, correlations, "scan_n_states")
    if mended:
        return f"compare small numbers of states. {mended}"
    return f"compare small numbers of states: {_call('scan_n_states', stored)}."


def _call(function: str, stored: Stored, data: str = "data", **changes: Any) -> str:
    if not stored.is_of_fit:
        return _in_the_block(function, data, changes)
    defaults, streams = choose_emission().choices, stored.emission.streams[2:]
    options = {k: v for k, v in stored.emission.choices.items() if v != defaults.get(k, v)}
    options |= {"streams": {x.name: _as_given(x) for x in streams}} if streams else {}
    options |= {"sticky": True} if stored.dynamics.sticky else {}
    formulas = {of: x.design.given for of, (_, x) in stored.emission.regressions.items()}
    options |= {"emission_formulas": formulas} if formulas else {}
    options |= {"transition_formula": stored.design.given} if stored.design else {}
    layout, names = stored.description.dynamics.layout, stored.labels
    known = stored.description.known
    has_known = known is not None and bool((known.codes != UNKNOWN).any())
    options |= _constraints(stored)
    if slow := stored.emission.streams[1].slow_memory:
        options["memory_span"] = slow.span
    options |= {"max_stay": stored.dynamics.max_stay} if stored.dynamics.max_stay > 1 else {}
    if names and not (layout or has_known):
        options["state_names"] = names
    if layout and names and not (has_known and layout.is_allowed.all()):
        moves = zip(names, layout.is_free[..., 0], strict=True)
        options["allowed_moves"] = {x: [names[k] for k in row.nonzero()[0]] for x, row in moves}
    priors = _priors(stored)
    options |= {"priors": priors} if priors == "paper" else {}
    arguments = [f"{name}={value!r}" for name, value in (options | changes).items()]
    name = "idata" if function == "fit" else "scan"
    call = f"{name} = cy.{function}({', '.join([data, *arguments])})"
    yours = ["known_states"] * has_known + ["priors"] * (priors is None)
    return call + f", with your {' and '.join(yours)} too" * bool(yours)


def _in_the_block(function: str, data: str, changes: dict[str, Any]) -> str:
    """A call of `fit` would drop the rest of the user's model."""
    arguments = [f"observed={data}"] * (data != "data") + ["memory=True"] * ("memory" in changes)
    arguments += ["n_states=2, 3 and so on in turn"] * (function != "fit")
    return f"in your model, give CylindricalIHMM {' and '.join(arguments)}"


def _priors(stored: Stored) -> str | None:
    """Their name, unless they are the user's own."""
    values = stored.hyperparameters(0)
    for name in ("auto", "paper"):
        usual = resolve(name, stored.description)
        if all(np.isclose(x, usual.get(k, x), atol=0) for k, x in values.items()):
            return name
    return None


def _constraints(stored: Stored) -> dict[str, Any]:
    """As they were given."""
    (fixed, shared, ordered, _), labels = stored.emission.constraints, stored.labels
    found: dict[str, Any] = {"fixed": {}, "shared": {}, "ordered": {}}
    for name, states, value in fixed:
        stream = stored.emission.stream_with(name)
        is_turned = stream.is_circular and stream.positions.get(name) == 0
        value = float(np.degrees(value)) if is_turned and stored.data.units == "degrees" else value
        by_state = found["fixed"].get(name, {}) | {labels[k]: value for k in states or ()}
        found["fixed"][name] = by_state or value
    if stored.dynamics.initial:
        found["fixed"]["initial"] = dict(zip(labels, stored.dynamics.initial, strict=False))
    for option, entries in (("shared", shared), ("ordered", ordered)):
        found[option] = {
            name: [labels[k] for k in states or ()] or True for name, states in entries
        }
    return {
        option: {name.replace("_weight_", "_p_"): x for name, x in own.items()}
        for option, own in found.items()
        if own
    }


def _as_given(stream: Stream) -> Any:
    options = {"memory": stream.remembers, "trials": getattr(stream.family, "trials", None)}
    options = {name: value for name, value in options.items() if value}
    return {"family": stream.family.name} | options if options else stream.family.name
