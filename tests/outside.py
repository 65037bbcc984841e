"""Other people's data, which lie beside the checkout and are never copied into it."""

from pathlib import Path

import pandas as pd
import pytest

from pymc_cylihmm.data import CylindricalData, from_positions, read_csv

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data"


def outside_file(name):
    path = FOLDER / name
    if not path.is_file():
        pytest.skip(f"{name} is not distributed with the project, and is not in {FOLDER}")
    return path


def knmi_window():
    """Daily wind in m/s at KNMI station 249, on the 1,236 days of the paper's Milan series."""
    table = pd.read_csv(outside_file("knmi_daily.txt"), skiprows=51, skipinitialspace=True)
    days = table[table["YYYYMMDD"].between(20200101, 20230520)]
    return CylindricalData(
        days["DDVEC"],
        days["FG"] / 10,
        units="degrees",
        convention="compass",
        time=pd.to_datetime(days["YYYYMMDD"].astype(str), format="%Y%m%d"),
    )


def haggis():
    """moveHMM's three synthetic tracks of 400 positions."""
    table = pd.read_csv(outside_file("haggis.csv"))
    return from_positions(
        table["x"], table["y"], track=table["ID"], covariates=table[["slope", "temp"]]
    )


def dwd_hourly():
    """Hourly wind at DWD station 2667."""
    columns = {"angle": "D", "magnitude": "F", "time": "MESS_DATUM"}
    return read_csv(outside_file("dwd_hourly.txt"), **columns, na_values=[-999], units="degrees")


def elk():
    """The four tracks of Morales et al. (2004) in kilometres, and a standard distance to water."""
    table = pd.read_csv(outside_file("elk.csv"))
    x, y, water = (table[name] / 1000 for name in ("Easting", "Northing", "dist_water"))
    return from_positions(
        x, y, track=table["ID"], covariates={"water": (water - water.mean()) / water.std()}
    )


def ndbc():
    """Ten-minute wind at NOAA's buoy 46097."""
    columns = {"angle": "WDIR", "magnitude": "WSPD", "time": ["YY", "MM", "DD", "hh", "mm"]}
    return read_csv(outside_file("ndbc_realtime.txt"), **columns, units="degrees")
