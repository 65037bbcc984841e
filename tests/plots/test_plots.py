import warnings

import matplotlib
import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.patches import StepPatch
from matplotlib.text import Text

import pymc_cylihmm as cy
from pymc_cylihmm import plots
from pymc_cylihmm.plots.elements.histograms import bin_weights
from pymc_cylihmm.plots.elements.state_style import colour_of
from pymc_cylihmm.plots.residual_checks import _autocorrelation
from pymc_cylihmm.stored.result import Stored
from tests.fits import exact_data

matplotlib.use("Agg")

TRUTH = cy.Parameters(
    mu=[0, np.pi / 2], kappa=[6, 12], shape=12, rate=[6, 1], transition=[[0.9, 0.1], [0.1, 0.9]]
)
ANGLE_NAME, MAGNITUDE_NAME, TRACKS = r"$\x{$", "=SUM(A1) $y$", ["_x", r"$a/b\$ $"]
QUICK = {"tune": 30, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}


def quick_fit(data):
    with warnings.catch_warnings(action="ignore"):
        return cy.fit(data, draws=20, thin=2, **QUICK)


@pytest.fixture(scope="module")
def wind():
    """Rounded compass data with calms, an outlier, two tracks, and a short and a long gap."""
    exact, _ = cy.simulate(TRUTH, 300, random_seed=1)
    speed = exact.magnitude.round()
    speed[::15], speed[40] = 0, 90
    hours = np.r_[0:50, 53:103, 400:500, 0:100]
    with warnings.catch_warnings(action="ignore"):
        data = cy.CylindricalData(
            pd.Series(22.5 * np.round(np.degrees(exact.angle) / 22.5), name=ANGLE_NAME),
            pd.Series(speed, name=MAGNITUDE_NAME),
            units="degrees",
            convention="compass",
            time=pd.Timestamp("2020-01-01", tz="Asia/Tokyo") + pd.to_timedelta(hours, "h"),
            track=np.repeat(TRACKS, [200, 100]),
            angle_resolution=22.5,
            magnitude_resolution=1,
        )
    return quick_fit(data)


@pytest.fixture(scope="module")
def positions():
    """One walk, newest first."""
    steps, _ = cy.simulate(TRUTH, 120, random_seed=2)
    place = np.r_[0, np.cumsum(steps.magnitude * np.exp(1j * np.cumsum(steps.angle)))]
    return pd.DataFrame({"x": place.real, "y": place.imag, "time": np.arange(121)})[::-1]


@pytest.fixture(scope="module")
def walk(positions):
    return quick_fit(
        cy.from_positions(
            positions["x"].values, positions["y"].values, time=positions["time"].values
        )
    )


@pytest.fixture(scope="module")
def with_covariates():
    base, _ = cy.simulate(TRUTH, 200, random_seed=3)
    effect = 1.5 + np.sin(np.arange(200) / 5)
    data = cy.CylindricalData((base.angle + effect) % (2 * np.pi), base.magnitude * np.exp(effect))
    with pm.Model(), warnings.catch_warnings(action="ignore"):
        cy.CylindricalIHMM("m", observed=data, angle_shift=effect, magnitude_scale=np.exp(effect))
        return pm.sample(20, step=cy.BeamStep(thin=2), compute_convergence_checks=False, **QUICK)


def dots(ax):
    return next(each for each in ax.collections if isinstance(each, PathCollection))


def segments(ax):
    return np.array(next(c for c in ax.collections if type(c) is LineCollection).get_segments())


def histogram(ax):
    return next(patch for patch in ax.patches if isinstance(patch, StepPatch))


def petals(ax):
    """The left edge, the width and the area of each."""
    left, width, radius = np.array(
        [(p.get_x(), p.get_width(), p.get_height()) for p in ax.patches]
    ).T
    return left, width, width * radius**2 / 2


def on_screen(ax, angle):
    """The unit vector, right and up, in which a polar axes draws an angle."""
    ax.figure.draw_without_rendering()
    centre, tip = ax.transData.transform([(0, 0), (angle, 1)])
    return (tip - centre) / np.linalg.norm(tip - centre)


def main_states(idata):
    return np.sort(cy.decode(idata)["state"].value_counts().index[:2])


def draw_everything(idata, **track):
    future = cy.forecast(idata, 1, draws=50, random_seed=0)
    plots.plot_forecast(idata, future, **track)
    for name in set(plots.__all__) - {"plot_forecast", "plot_covariate", "plot_scan"}:
        getattr(plots, name)(idata)
    figures = [plt.figure(number) for number in plt.get_fignums()]
    assert len(figures) == len(plots.__all__) - 2
    for figure in figures:
        figure.draw_without_rendering()
    return figures


@pytest.mark.slow
def test_every_plot_draws_users_text_literally_and_leaves_settings_alone(wind):
    before = dict(matplotlib.rcParams)
    figures = draw_everything(wind, track=TRACKS[1])
    texts = [text for figure in figures for text in figure.findobj(Text)]
    for words in (ANGLE_NAME, MAGNITUDE_NAME, *TRACKS):
        holders = [text for text in texts if words in text.get_text()]
        assert holders
        assert not any(text.get_parse_math() for text in holders)
    assert dict(matplotlib.rcParams) == before


@pytest.mark.slow
def test_one_row_can_be_drawn():
    figures = draw_everything(quick_fit(cy.CylindricalData([1.0], [2.0])))
    assert all(any(ax.has_data() for ax in figure.axes) for figure in figures)


def test_a_state_has_one_colour_everywhere(walk, positions):
    table = cy.decode(walk)
    *roses, overview = plots.plot_overview(walk).axes
    colours = np.array([ax.patches[0].get_facecolor() for ax in roses])
    assert len(np.unique(colours, axis=0)) == len(colours) > 1
    series = plots.plot_series(walk)
    for found in (
        [ax.patches[0].get_facecolor() for ax in plots.plot_roses(walk)],
        [histogram(ax).get_facecolor() for ax in plots.plot_magnitudes(walk)],
        [ridge.get_facecolor()[0] for ridge in plots.plot_parameters(walk)[0].collections],
        [lane.get_facecolor()[0] for lane in series[2].collections],
        dots(plots.plot_transitions(walk)).get_facecolor(),
    ):
        np.testing.assert_allclose(found, colours)
    for ax in (overview, series[0], series[1]):
        times = dots(ax).get_offsets()[:, 0].astype(int)
        np.testing.assert_allclose(dots(ax).get_facecolor(), colours[table["state"].iloc[times]])
    steps = plots.plot_track(walk, positions["x"], positions["y"]).collections[0]
    np.testing.assert_allclose(steps.get_color(), colours[table["state"].iloc[:-1]])


def test_the_default_number_of_slots_has_distinct_colours():
    assert len(np.unique(colour_of(np.arange(32)), axis=0)) == 32


def test_negligible_states_are_marked(wind):
    outlier = cy.decode(wind)["state"].iloc[40]
    assert "negligible" in plots.plot_roses(wind)[outlier].get_title()
    _, magnitude, lanes = plots.plot_series(wind)
    assert "negligible" in lanes.get_yticklabels()[outlier].get_text()
    assert 90 in magnitude.collections[1].get_offsets()[:, 1]


@pytest.mark.parametrize(
    ("fixture", "zero", "quarter_turn"),
    [("wind", (0, 1), (1, 0)), ("walk", (0, 1), (-1, 0)), ("with_covariates", (1, 0), (0, 1))],
)
def test_roses_follow_the_convention(request, fixture, zero, quarter_turn):
    idata = request.getfixturevalue(fixture)
    ax = plots.plot_roses(idata)[main_states(idata)[1]]
    np.testing.assert_allclose(on_screen(ax, 0), zero, atol=1e-9)
    left, width, area = petals(ax)
    mean_direction = np.angle(area @ np.exp(1j * (left + width / 2)))
    np.testing.assert_allclose(on_screen(ax, mean_direction), quarter_turn, atol=0.15)


@pytest.mark.parametrize("fixture", ["wind", "walk"])
def test_petals_and_curves_enclose_an_area_of_one(request, fixture):
    idata = request.getfixturevalue(fixture)
    for ax in plots.plot_roses(idata)[main_states(idata)]:
        angle, radius = ax.lines[0].get_data()
        assert np.trapezoid(radius**2 / 2, angle) == pytest.approx(1, abs=0.002)
        assert petals(ax)[2].sum() == pytest.approx(1)


def test_bins_hold_whole_cells_of_the_rounding(wind):
    for ax in plots.plot_roses(wind):
        np.testing.assert_allclose(np.degrees(petals(ax)[0]) % 22.5, 11.25)
    for ax in plots.plot_magnitudes(wind):
        np.testing.assert_allclose(histogram(ax).get_data().edges % 1, 0.5)


def test_a_grid_does_not_beat_against_other_bins():
    values, edges = np.arange(100.0), np.linspace(10, 80, 31)
    np.testing.assert_allclose(bin_weights(values - 0.5, values + 0.5, np.ones(100), edges), 7 / 3)


def test_magnitudes_and_zeros_add_up_to_one(wind):
    for ax in plots.plot_magnitudes(wind)[main_states(wind)]:
        heights, edges, _ = histogram(ax).get_data()
        zeros = ax.containers[0][0]
        seen, fitted = zeros.get_height(), segments(ax)[0, 0, 1]
        assert seen > 0
        assert heights @ np.diff(edges) + seen * zeros.get_width() == pytest.approx(1, abs=0.005)
        grid, density = ax.lines[0].get_data()
        total = np.trapezoid(density, grid) + fitted * zeros.get_width()
        assert total == pytest.approx(1, abs=0.01)


def test_covariate_effects_are_taken_out_and_said_to_be(with_covariates):
    states = main_states(with_covariates)
    for ax, mean in zip(plots.plot_magnitudes(with_covariates)[states], [2, 12], strict=True):
        heights, edges, _ = histogram(ax).get_data()
        assert heights @ np.diff(edges**2 / 2) == pytest.approx(mean, rel=0.1)
        assert "magnitude_scale taken out" in ax.get_xlabel()
    assert "angle_shift taken out" in plots.plot_roses(with_covariates)[0].get_xlabel()


def test_lines_stop_at_gaps_and_between_tracks(wind):
    magnitude = plots.plot_series(wind)[1].lines[0].get_ydata()
    assert np.flatnonzero(np.isnan(magnitude)).tolist() == [50, 101, 202]
    ax = plots.plot_track(wind, np.arange(300), np.zeros(300))
    assert set(range(299)) - set(segments(ax)[:, 0, 0]) == {49, 99, 199}


def test_a_part_of_a_track_lies_on_its_times_with_its_probabilities(wind):
    table = cy.decode(wind).iloc[210:220]
    _, magnitude, lanes = plots.plot_series(wind, track=TRACKS[1], rows=slice(10, 20))
    assert mdates.num2date(magnitude.lines[0].get_xdata()[0]) == table["time"].iloc[0]
    for state, lane in enumerate(lanes.collections):
        outline = lane.get_paths()[0]
        for time, probability in zip(table["time"], table[f"p_{state}"], strict=True):
            point = mdates.date2num(time), state + 0.85 * 0.501
            assert outline.contains_point(point) == (probability > 0.501)


def test_a_map_takes_positions_in_the_order_of_the_input(walk, positions):
    drawn = segments(plots.plot_track(walk, positions["x"], positions["y"]))
    np.testing.assert_allclose(drawn[:, 0], positions.sort_values("time")[["x", "y"]][:-1])
    np.testing.assert_allclose(segments(plots.plot_track(walk)), drawn)


def test_a_rebuilt_path_is_the_true_one_turned(walk, positions):
    data = Stored(walk).data
    ax = plots.plot_track(quick_fit(exact_data(data.angle, data.magnitude, convention="turning")))
    true = positions.sort_values("time")[["x", "y"]].to_numpy() @ [1, 1j]
    turned = true * np.exp(-1j * np.angle(true[1]))
    np.testing.assert_allclose(segments(ax)[:, 0] @ [1, 1j], turned, atol=1e-8)
    assert ax.get_title() == "Rebuilt from steps and turns, not from positions"


def test_longitudes_across_180_stay_together(walk):
    longitude = (np.linspace(179, 181, 121) + 180) % 360 - 180
    ax = plots.plot_track(walk, longitude, np.linspace(59.9, 60.1, 121), lonlat=True)
    assert np.ptp(segments(ax)[..., 0]) == pytest.approx(2)
    assert ax.get_aspect() == pytest.approx(2)
    assert ax.xaxis.get_major_formatter()(180.5) == "\N{MINUS SIGN}179.5"


def test_posterior_plots_agree_with_the_tables(walk):
    pooled = np.array([bar.get_height() for bar in plots.plot_n_states(walk).containers[-1]])
    np.testing.assert_allclose(pooled[pooled > 0], cy.n_states(walk))
    matrix = plots.plot_transitions(walk).images[0].get_array()
    np.testing.assert_allclose(matrix.sum(axis=1), 1)
    with warnings.catch_warnings(action="ignore"):
        table = cy.summary(walk)
    for ax, parameter in zip(plots.plot_parameters(walk), ["mu", "kappa", "mean"], strict=True):
        intervals = [line.get_xdata() for line in ax.lines[::2]]
        np.testing.assert_allclose(intervals, table.xs(parameter, level=1)[["lower", "upper"]])


def test_lags_count_steps_and_stay_within_sequences():
    data = cy.CylindricalData(
        np.arange(5), np.arange(1, 6), time=[0, 1, 3, 0, 1], track=list("aaabb")
    )
    values = np.array([1, 1, np.nan, -1, -1])
    correlation, _ = _autocorrelation(data, values, np.arange(1, 5))
    np.testing.assert_allclose(correlation, [1, np.nan, np.nan, np.nan])
    _, pairs = _autocorrelation(data, np.arange(5.0), np.arange(1, 5))
    np.testing.assert_allclose(pairs, [2, 1, 1, np.nan])


def test_the_fan_holds_its_shares_and_wraps_round_north(wind):
    future = cy.forecast(wind, 3, draws=1000, random_seed=0).sel(track=TRACKS[0])
    rng = np.random.default_rng(0)
    exact = np.degrees(rng.vonmises(0, 8, (1000, 3)))
    future["angle"].values = 22.5 * np.round(exact / 22.5) % 360
    angle, magnitude = plots.plot_forecast(wind, future)
    mesh = angle.collections[-1]
    is_inside = mesh.get_array().filled(1)[:, 0] < 0.8
    assert is_inside[0] and is_inside[-1] and not is_inside[45:315].any()
    # A rounded draw stands for its whole interval.
    spread = (future["angle"].values[:, 0] + rng.uniform(-11.25, 11.25, 1000)) % 360
    assert is_inside[spread.astype(int)].mean() == pytest.approx(0.8, abs=0.03)
    upper, edges, lower = histogram(magnitude).get_data()
    np.testing.assert_allclose([lower, upper], future["magnitude"].quantile([0.025, 0.975], "draw"))
    last = magnitude.lines[0].get_xdata()[-1]
    np.testing.assert_allclose(24 * (edges - last), [0.5, 1.5, 2.5, 3.5], atol=1e-5)


def test_given_axes_are_used(walk):
    count = len(cy.decode(walk).filter(like="p_").columns)
    for plot, size, arguments in [
        (plots.plot_series, 3, ()),
        (plots.plot_roses, count, ()),
        (plots.plot_magnitudes, count, ()),
        (plots.plot_parameters, 3, ()),
        (plots.plot_residuals, 4, ()),
        (plots.plot_forecast, 2, (cy.forecast(walk, 2, draws=20),)),
    ]:
        figure = plt.figure()
        *axes, spare = figure.subplots(size + 1, subplot_kw={"polar": plot is plots.plot_roses})
        assert list(plot(walk, *arguments, axes=[*axes, spare]).flat) == axes
        assert all(ax.has_data() for ax in axes) and not spare.has_data()
        assert plt.gcf() is figure
    for plot in (plots.plot_track, plots.plot_n_states, plots.plot_transitions):
        figure, ax = plt.subplots()
        assert plot(walk, ax=ax) is ax and ax.has_data()
        assert plt.gcf() is figure


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: plots.plot_roses(r, axes=plt.subplots(9)[1]), '"projection": "polar"'),
        (lambda r: plots.plot_series(r, axes=plt.subplots(2)[1]), r"plt.subplots\(1, 3\)"),
        (lambda r: plots.plot_n_states(r, ax=plt.figure()), "one Matplotlib Axes"),
        (lambda r: plots.plot_series(r, track="c"), "The tracks are"),
        (lambda r: plots.plot_series(r, rows=100), "must be a slice"),
        (lambda r: plots.plot_overview(r, n_states=30), "No draw has"),
        (lambda r: plots.plot_track(r, np.ones(300)), "both x and y"),
        (lambda r: plots.plot_track(r, [1, 2], [1, 2]), "at least 300"),
        (lambda r: plots.plot_track(r, np.ones(300), np.arange(300), lonlat=True), "Swap x and y"),
        (lambda r: plots.plot_residuals(r, max_lag=0), "max_lag must be"),
        (lambda r: plots.plot_forecast(r, 24), r"forecast\(idata, horizon\)"),
        (lambda r: plots.plot_forecast(r, cy.forecast(r, 1, draws=5)), "with track="),
    ],
)
def test_bad_arguments_name_the_remedy(wind, call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(wind)
