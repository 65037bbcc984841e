"""How much work a run may take, in passes, for all its chains together."""

from typing import NamedTuple

from pymc_cylihmm.data.steps import count_steps
from pymc_cylihmm.fitting.stages import Plan
from pymc_cylihmm.model.blueprint import blueprints_in
from pymc_cylihmm.model.running.models import Model
from pymc_cylihmm.model.running.traces import user_variables


class Budget(NamedTuple):
    work: float  # for up to so many steps, and more in proportion beyond
    n_steps: int
    share_for_tuning: float = 0.1


LONG = Budget(5e6, 10_000)
# Few series settle on a number of states later than this, and their regimes mostly have by then.
# With the checks, and what the count of work leaves out, it takes up to 800,000.
SHORT = Budget(5.2e5, 5_000, 0.25)


def with_budget(
    plan: Plan, model: Model, max_sweeps: int | None, budget: Budget | None, least: float = 0.0
) -> Plan:
    """The user's own variables have nothing like regimes to make do with, so they get time."""
    if max_sweeps is not None:
        return plan._replace(max_sweeps=max_sweeps)
    blocks = blueprints_in(model)
    is_learnt = any(each.dynamics.learns_count for each in blocks)
    is_short = budget is None and plan.until is None and is_learnt and not user_variables(model)
    budget = budget or (SHORT if is_short else LONG)
    n_steps = sum(count_steps(each.data) for each in blocks)
    work = max(budget.work * max(n_steps / budget.n_steps, 1.0), least)
    return plan._replace(
        max_work=work,
        tuning_work=budget.share_for_tuning * work,
        may_give_up=plan.may_give_up and not is_short,
    )
