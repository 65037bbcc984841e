"""Other people's data, which lie beside the checkout and are never copied into it."""

import json
from pathlib import Path

import pandas as pd
import pytest

from pymc_cylihmm.data import CylindricalData, from_positions, read_csv, read_positions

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


TERNS = {
    "Coquet_Common_CR": 0.878,
    "Coquet_Roseate_CR": 0.817,
    "Coquet_Sandwich_CR": 0.789,
    "Leith_Common_IN": 0.769,
    "IsleMay_Arctic_IN": 0.651,
    "Cemlyn_Arctic_CR": 0.639,
}  # and how often the published decodings agree with the observers


def tern(name, **options):
    """One fix a second, from Akeresola et al. (2024). Also whether each row was foraging."""
    path = outside_file(f"terns/{name}.csv")
    table = pd.read_csv(path)
    time, seen = (table.filter(regex=x).columns[0] for x in ("^TSECS", "CONTBEH|Continuous"))
    columns = {"x": "LONGITUDE", "y": "LATITUDE", "time": time, "track": "ID", "lonlat": True}
    return read_positions(path, **columns, **options), (table[seen] == "AS").to_numpy()


def creel():
    """Five trips of fishing vessels, from Mendo et al. (2019)."""
    return read_positions(outside_file("creel_vessels.csv"), x="x", y="y", time="date", track="id")


def elephant():
    """Two-hourly steps and turns in Ivory Coast. The daily cycle is `ELEPHANT_CYCLE`."""
    columns = {"angle": "angle", "magnitude": "step", "covariates": ["tod"]}
    return read_csv(outside_file("elephant.csv"), **columns, convention="turning")


ELEPHANT_CYCLE = "cos(2*pi*tod/12) + sin(2*pi*tod/12)"


def published(name):
    return json.loads(outside_file("momentuhmm_fits.json").read_text())[name]


def whales(**options):
    """The dives of Isojunno et al. (2017), and the options for their eleven streams."""
    streams = {name: each["family"] for name, each in published("pilot_whales")["streams"].items()}
    del streams["breath.headchange"], streams["dive.depth"]
    columns = {"angle": "breath.headchange", "magnitude": "dive.depth", "track": "ind"}
    path = outside_file("pilot_whales.csv")
    return read_csv(path, **columns, covariates=list(streams), **options), streams


def seals():
    """The trips of Michelot et al. (2017), and the options of their model."""
    columns = {"x": "lon", "y": "lat", "time": "date", "track": "ID", "lonlat": True}
    data = read_positions(
        outside_file("elephant_seals.csv"), **columns, centres={"colony": (70, -49)}
    )
    in_transit = ("outbound", "inbound")
    return data, {
        "fixed": {"mu": 0, "kappa": {"forage": 0}, "initial": {"outbound": 1}},
        "allowed_moves": {
            "outbound": ["search"],
            "search": ["forage", "inbound"],
            "forage": ["search"],
            "inbound": [],
        },
        "emission_formulas": {
            "angle": dict.fromkeys(in_transit, "colony_angle"),
            "magnitude": dict.fromkeys(in_transit, "colony_distance"),
            "sd": dict.fromkeys(in_transit, "colony_distance"),
            "concentration": dict.fromkeys(in_transit, "colony_distance"),
        },
        "transition_formula": {
            ("outbound", "search"): "colony_distance",
            ("search", "inbound"): "elapsed",
        },
    }


def asos():
    """Six days of reports from Minneapolis airport."""
    columns = {"angle": "drct", "magnitude": "sknt", "time": "valid", "units": "degrees"}
    return read_csv(outside_file("asos_reports.txt"), **columns, convention="compass")


def vessels(name):
    """Fishing trips, and the recorded label of each entry."""
    if name == "creel":
        data, labels = creel(), pd.read_csv(outside_file("creel_vessels.csv"))["behaviour"]
        return data, labels.to_numpy()[data.row]
    table = pd.read_csv(outside_file(f"{name}.csv"), parse_dates=["time"])
    table = table[table["id"] != 41].reset_index()  # among the pots, it repeats trip 40
    data = from_positions(
        table["lon"], table["lat"], lonlat=True, time=table["time"], track=table["id"]
    )
    return data, table["label"].to_numpy()[data.row]


def muskox():
    """Hourly positions in Greenland, from Beumer et al. (2020)."""
    return read_positions(outside_file("muskox.csv"), x="x", y="y", time="time")
