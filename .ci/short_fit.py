"""Read, fit, save and draw, so that every dependency is used once."""

import warnings

import polars as pl

import pymc_cylihmm as cy

warnings.simplefilter("ignore", UserWarning)
table = pl.read_csv(cy.example_path("larvae"))
track = table["larva"].cast(pl.Enum(table["larva"].unique().sort()))
x, y = (table[name] / 1000 for name in "xy")
data = cy.from_positions(x, y, lonlat=True, time=table["second"], track=track)
short = {"draws": 20, "tune": 20, "chains": 1, "progressbar": False, "checkpoint": "fit.nc"}
idata = cy.fit(data, emission_formulas={"magnitude": "elapsed"}, **short)
cy.plot_track(cy.pool(idata)).figure.savefig("map.png")
assert len(cy.decode(cy.extend("fit.nc", draws=20, max_sweeps=1000, progressbar=False))) == len(
    data
)
assert len(cy.load_example("wind")) == 364
