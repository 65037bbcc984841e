import pytest

from tests.sampler.chains import SCHEDULES
from tests.sampler.joint import WIDTHS, check_prior_is_kept, check_weights_fit_gamma


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("kind", WIDTHS)
def test_sweeps_keep_the_prior(kind, schedule):
    check_prior_is_kept(kind, schedule)


@pytest.mark.slow
def test_the_concentrations_fit_the_weights_drawn_with_them():
    check_weights_fit_gamma()
