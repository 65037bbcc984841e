"""Cycles run on one clock, however the times were written."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pymc_cylihmm as cy
from pymc_cylihmm.formulas.design import Design

TIME = pd.date_range("2024-03-08", periods=96, freq="h", tz="America/Denver")
SPEED = np.random.default_rng(0).gamma(4, 1, 96)
EXPECTED = np.cos(2 * np.pi * np.arange(1, 96) / 24)


def cosines(data, formula="daily()", **options):
    return Design(formula, data, **options).on_steps(data, whiten=False)[1:, 1]


@pytest.mark.parametrize(
    ("form", "options"),
    [
        ("%Y-%m-%dT%H:%M:%S%z", {}),
        ("%d %b %Y %H:%M %z", {}),
        ("%d.%m.%Y %Hh%M %z", {"time_format": "%d.%m.%Y %Hh%M %z"}),
        ("%Y-%m-%d %H:%M", {"timezone": "America/Denver"}),
    ],
)
def test_the_clocks_change_and_the_cycle_does_not(form, options, write):
    path = write(pd.DataFrame({"t": TIME.strftime(form), "v": SPEED}).to_csv(index=False))
    data = cy.read_csv(path, magnitude="v", time="t", **options)
    assert_allclose(cosines(data), EXPECTED, atol=1e-12)
    assert "UTC-07:00" in Design("daily()", data).clock


def test_older_results_keep_the_clock_on_the_wall():
    found = cosines(cy.CylindricalData(None, SPEED, time=TIME), is_old=True)
    assert_allclose(found, np.cos(2 * np.pi * TIME.hour[1:] / 24), atol=1e-12)


def test_solar_time():
    data = cy.from_positions(-105 + SPEED / 1e4, 40 + SPEED[::-1] / 1e4, lonlat=True, time=TIME)
    assert_allclose(cosines(data, "daily(solar=True)"), EXPECTED, atol=1e-3)
    with pytest.raises(ValueError, match="lonlat=True"):
        Design("daily(solar=True)", cy.CylindricalData(None, SPEED, time=TIME))


def test_new_rows_need_a_zone_if_the_fit_had_one():
    zoned, other, naive = (
        cy.CylindricalData(None, SPEED, time=time)
        for time in (TIME, TIME.tz_convert("Asia/Tokyo"), TIME.tz_convert(None))
    )
    design = Design("daily()", zoned)
    assert_allclose(design.on_steps(other), design.on_steps(zoned))
    for fitted, new in ((zoned, naive), (naive, zoned)):
        with pytest.raises(ValueError, match="one clock"):
            Design("daily()", fitted).on_steps(new)
