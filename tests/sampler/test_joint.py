import pytest

from tests.sampler.chains import ALL_OR_SLOWLY_EACH
from tests.sampler.joint import WIDTHS, check_prior_is_kept, check_weights_fit_gamma


@pytest.mark.parametrize("schedule", ALL_OR_SLOWLY_EACH)
@pytest.mark.parametrize("kind", WIDTHS)
def test_sweeps_keep_the_prior(kind, schedule):
    check_prior_is_kept(kind, schedule)


def test_the_concentrations_fit_the_weights_drawn_with_them():
    check_weights_fit_gamma()
