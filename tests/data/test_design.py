"""Formulas for the transitions, and their matrices."""

import numpy as np
import pandas as pd
import pytest

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.formulas.design import Design
from tests.fits import exact_data

HOURS = np.r_[0:30, 33:50]
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "x": RNG.normal(size=47),
        "dist-to water (m)": RNG.gamma(2, size=47),
        "cover": RNG.choice(["wood", "open", "marsh"], 47),
        "month": RNG.integers(1, 3, 47),
    }
)


def series(table=TABLE, **options):
    time = pd.Timestamp("2024-01-01", tz="Asia/Tokyo") + pd.to_timedelta(HOURS, "h")
    return exact_data(np.ones(47), np.ones(47), **{"time": time, "covariates": table} | options)


def test_terms():
    formula = "x*cover + log(`dist-to water (m)`) + C(month) + I(x > 0) + daily(2) + track"
    design = Design(formula, series(track=[7] * 20 + [3] * 27))
    values, rows = design.in_own_units(design.rows), TABLE.drop([0, 20])
    expected = {
        "Intercept": 1,
        "x:cover[T.wood]": rows["x"] * (rows["cover"] == "wood"),
        "log(dist-to water (m))": np.log(rows["dist-to water (m)"]),
        "C(month)[T.2]": rows["month"] == 2,
        "I(x > 0)": rows["x"] > 0,
        "daily(2)[sin2]": np.sin(4 * np.pi * HOURS[rows.index] / 24),
        "track[T.3]": rows.index > 20,
    }
    for term, column in expected.items():
        np.testing.assert_allclose(values[:, design.terms.index(term)], column, atol=1e-12)


def test_a_yearly_cycle_follows_the_calendar():
    design = Design("yearly()", series())
    dates = pd.DataFrame(
        {"time": pd.to_datetime(["2023-01-01 00:00", "2023-07-02 12:00", "2024-07-02 00:00"])}
    )
    np.testing.assert_allclose(design.in_own_units(dates)[:, 1], [1, -1, -1])


def test_units_and_origins_change_nothing():
    formula, moved = "x + I(x**2) + x:cover + cover", series(TABLE.assign(x=1e3 * TABLE["x"] + 5e4))
    first, second = (Design(formula, data).on_steps(data) for data in (series(), moved))
    np.testing.assert_allclose(first @ first.T, second @ second.T, atol=1e-7)
    rows = np.delete(first, [0, 30, 31, 32], axis=0)
    np.testing.assert_allclose(rows.T @ rows / len(rows), np.eye(7), atol=1e-10)


def test_steps_in_a_gap_take_the_next_row_and_a_first_row_needs_no_value():
    data = series(TABLE.assign(x=TABLE["x"].mask(TABLE.index == 0)))
    values = Design("x", data).on_steps(data, whiten=False)[:, 1]
    np.testing.assert_array_equal(values[29:35], TABLE["x"][[29, 30, 30, 30, 30, 31]])


@pytest.mark.parametrize(
    "formula",
    [
        "open('{marker}', 'w')",
        "I(open('{marker}', 'w').close() or x)",
        "{{__import__('pathlib').Path('{marker}').touch()}}",
        "x.to_csv('{marker}')",
        "log(x, out=open('{marker}', 'w'))",
        "C(x, open('{marker}', 'w'))",
        "I([open('{marker}', 'w') for _ in x])",
        "I(x == f'{{{{1}}}}')",
        "I('`' + str(open('{marker}', 'w')) + '`')",
        "I(x + 9**9**9)",
        "I(x + 9^9^9)",
        "np.log(x)",
    ],
)
def test_a_formula_runs_no_code(formula, tmp_path):
    with pytest.raises(ValueError, match=r"not allowed|cannot be read"):
        Design(formula.format(marker=tmp_path / "ran"), series())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "changes", "message"),
    [
        ("slope", {}, "names 'slope', but the rows have 'time', 'x'.*covariates="),
        ("dist-to water (m)", {}, "backticks"),
        ("y ~ x", {}, "only the terms"),
        ("x - 1", {}, "intercept"),
        ("1", {}, "no covariate"),
        ("time", {}, r"holds dates. Use daily\(\)"),
        ("daily(0)", {}, "harmonics"),
        ("log(cover)", {}, "columns of numbers"),
        ("log(x)", {}, r"log\(x\) is not finite in \d+ rows \(1, "),
        ("x", {"x": TABLE["x"].mask(TABLE.index == 4)}, r"'x' is missing in 1 row \(4\). Fill"),
        ("cover", {"cover": TABLE["cover"].mask(TABLE.index == 4)}, "'cover' is missing"),
        ("x + month + y", {"y": 2 * TABLE["x"] + 1}, "y is collinear with x, so.*Leave it out"),
        ("x + y", {"y": 0.1}, "y is the same in every row"),
        ("cover", {"cover": "wood"}, "cover is the same in every row"),
        ("daily(12)", {}, r"daily\(12\)\[sin12\] is the same in every row"),
    ],
)
def test_mistakes_are_named(formula, changes, message):
    data = series(TABLE.assign(**changes))
    with pytest.raises(ValueError, match=message):
        Design(formula, data).on_steps(data)


def test_new_rows_must_be_like_the_fitted_ones():
    design = Design("x + cover", series())
    with pytest.raises(ValueError, match=r"'cover' has 'town' in 1 row.*knows only 'marsh'"):
        design.whitened(pd.DataFrame({"x": [1, 2], "cover": ["wood", "town"]}))
    with pytest.raises(ValueError, match="'x' must hold numbers"):
        design.whitened(pd.DataFrame({"x": ["high"], "cover": ["wood"]}))
    with pytest.raises(ValueError, match="needs the rows' dates"):
        Design("daily()", series(time=HOURS))


def test_comparisons_add_up_to_a_count():
    columns = {"x": [0, 1, 1, -1, 1], "y": [0, 1, -1, -1, 1], "Intercept": range(5)}
    data = CylindricalData(None, np.arange(1.0, 6), covariates=columns)
    terms = Design("I((x > 0) + (y > 0))", data).on_steps(data, whiten=False)
    assert terms[1:, 1].tolist() == [2, 1, 0, 2]
    with pytest.raises(ValueError, match="Rename the column"):
        Design("x + Intercept", data)


def test_what_would_never_finish_is_refused_at_once(monkeypatch):
    two = "((1 < 2) + (1 < 2))"
    with pytest.raises(ValueError, match="not allowed"):
        Design(f"I(x + {'**'.join([two] * 7)})", series())
    monkeypatch.setattr(Design, "_parts", None)
    data = CylindricalData(None, np.arange(1.0, 4001), track=np.arange(4000) // 2)
    with pytest.raises(ValueError, match="makes 2,000 terms"):
        Design("track", data)
