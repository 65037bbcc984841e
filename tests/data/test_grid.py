import numpy as np
import pytest

from pymc_cylihmm.data import CylindricalData

pytestmark = pytest.mark.filterwarnings("error", "ignore:.* stays at")
MPH_PER_KNOT = 1.15078
METRES_PER_SECOND_PER_KNOT = 0.514444


def two_regimes(length, seed=0):
    """Directions in degrees and speeds."""
    rng = np.random.default_rng(seed)
    fast = rng.random(length) < 0.5
    angle = np.rad2deg(rng.vonmises(np.where(fast, 0, np.pi), 3)) % 360
    return angle, rng.gamma(6, np.where(fast, 2, 0.8))


def to_grid(values, width):
    return np.round(values / width) * width


def angle_width(angle, units="degrees"):
    data = CylindricalData(angle, np.full(len(angle), np.nan), units=units)
    return np.rad2deg(data.angle_resolution)


def magnitude_width(magnitude):
    return CylindricalData(np.full(len(magnitude), np.nan), magnitude).magnitude_resolution


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("width", [10, 22.5, 45, 90, 180])
@pytest.mark.parametrize("length", [150, 3000])
def test_sectors_however_written_and_turned(width, length):
    for seed in range(3):
        degrees = to_grid(two_regimes(length, seed)[0], width)
        for turn in (0, 11.25, 114.59):
            turned = degrees + turn
            assert angle_width(turned) == pytest.approx(width)
            assert angle_width(np.floor(turned + 0.5)) == pytest.approx(width)
            assert angle_width(np.deg2rad(turned).round(2), "radians") == pytest.approx(width)


@pytest.mark.parametrize("width", [0.2, 0.5])
def test_a_width_that_does_not_divide_the_circle(width):
    radians = to_grid(np.deg2rad(two_regimes(1000)[0]) - np.pi, width)
    assert np.deg2rad(angle_width(radians, "radians")) == pytest.approx(width, rel=0.02)


def test_narrow_opposite_regimes_are_not_taken_for_two_sectors():
    assert angle_width(np.repeat([0, 45, 180, 225], [495, 5, 495, 5])) == pytest.approx(45)


@pytest.mark.parametrize("length", [100, 3000])
@pytest.mark.parametrize(
    ("width", "decimals", "tolerance"),
    [
        (1, 0, 1e-9),
        (MPH_PER_KNOT, 5, 1e-6),
        (MPH_PER_KNOT, 1, 0.01),
        (METRES_PER_SECOND_PER_KNOT, 1, 0.01),
        (1 / 3.6, 1, 0.01),
        (3.6, 0, 0.02),
    ],
)
def test_whole_units_written_in_other_units(length, width, decimals, tolerance):
    for seed in range(3):
        speed = (two_regimes(length, seed)[1].round() * width).round(decimals)
        found = magnitude_width(speed)
        assert found == pytest.approx(width, rel=tolerance)
        for factor in (1e-3, 1e3, np.e):
            assert magnitude_width(speed * factor) == pytest.approx(found * factor, rel=1e-8)


@pytest.mark.parametrize(
    "counts",
    [
        {1: 50, 2: 50},
        {1: 99, 2: 1},
        {1: 50, 3: 50},
        {1: 50, 2: 2, 3: 48},
        {2: 30, 4: 30, 5: 30},
        {1: 30, 2: 30, 4: 30, 5: 30},
        {0.5: 30, 1.5: 30, 2.5: 30},
    ],
)
def test_whole_units_with_few_values(counts):
    assert magnitude_width(np.repeat(list(counts), list(counts.values()))) == 1


@pytest.mark.parametrize("length", [200, 20_000])
@pytest.mark.parametrize("decimals", [1, 9])
def test_a_few_values_off_the_grid_do_not_hide_it(length, decimals):
    angle, speed = two_regimes(length)
    off = np.arange(length) % 50 == 0
    assert angle_width(np.where(off, angle.round(decimals), to_grid(angle, 10))) == pytest.approx(
        10
    )
    assert magnitude_width(np.where(off, speed.round(decimals), speed.round())) == 1


def test_whole_knots_in_whole_kilometres_per_hour():
    speed = (two_regimes(3000)[1].round() * 1.852).round()
    assert magnitude_width(speed) == pytest.approx(1.852, rel=0.01)


def test_a_fine_grid_counts_only_in_a_long_series():
    for length, expected in ((1200, (0, 0)), (50_000, (1, 0.1))):
        angle, speed = two_regimes(length)
        found = angle_width(angle.round()), magnitude_width(speed.round(1))
        assert found == pytest.approx(expected)


def test_short_series_and_calms_are_not_a_grid():
    assert magnitude_width([1, 2, 2, 1, 3, 1]) == 0
    assert magnitude_width(np.r_[np.zeros(500), two_regimes(100)[1]]) == 0


@pytest.mark.parametrize(
    "values",
    [np.full(50, 2.0), np.r_[np.full(100, 2.0), np.linspace(0.1, 6, 300) ** 0.9]],
    ids=["all equal", "one spike"],
)
def test_heavy_ties_without_a_grid_say_what_to_set(values):
    values = np.random.default_rng(0).permutation(values)
    with pytest.warns(UserWarning, match="Set angle_resolution"):
        assert angle_width(values, "radians") == 0
    with pytest.warns(UserWarning, match="Set magnitude_resolution"):
        assert magnitude_width(values) == 0


def test_the_user_sets_or_switches_off_the_resolution():
    angle, speed = two_regimes(500)
    rounded = {"angle": to_grid(angle, 45), "magnitude": speed.round() + 1, "units": "degrees"}
    assert "grid of 45 degrees" in CylindricalData(**rounded).notes[0]
    data = CylindricalData(**rounded, angle_resolution=90, magnitude_resolution=0)
    assert (data.angle_resolution, data.magnitude_resolution, data.notes) == (np.pi / 2, 0, ())
