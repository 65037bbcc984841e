"""Formats that are not read here, and how to bring each of them in."""

from pathlib import Path
from typing import NamedTuple


class _Format(NamedTuple):
    name: str
    suffixes: str
    marks: tuple[bytes, ...]
    way_in: str


_FORMATS = (
    _Format("NetCDF", ".nc .nc4 .cdf", (b"CDF\1", b"CDF\2", b"CDF\5"), "Use xarray.open_dataset"),
    _Format("HDF5 or NetCDF", ".h5 .hdf5", (b"\x89HDF",), "Use xarray.open_dataset or h5py"),
    _Format("GRIB", ".grib .grib2 .grb", (b"GRIB",), "Use xarray.open_dataset, with cfgrib"),
    _Format("Parquet", ".parquet .pq", (b"PAR1",), "Use pandas.read_parquet"),
    _Format("Feather", ".feather .arrow", (b"ARROW1",), "Use pandas.read_feather"),
    _Format("R data", ".rda .rdata", (b"RDX2", b"RDX3"), "Use pyreadr.read_r, or load in R"),
    _Format("R data", ".rds", (), "Use pyreadr.read_r, or readRDS in R"),
    _Format("GPX", ".gpx", (), 'Use geopandas.read_file, with layer="track_points"'),
    _Format("GIS", ".kml .kmz .shp .gpkg .geojson", (), "Use geopandas.read_file"),
    _Format("MATLAB", ".mat", (b"MATLAB",), "Use scipy.io.loadmat"),
    _Format("OpenDocument", ".ods", (), "Use pandas.read_excel"),
    _Format("JSON", ".json", (), "Use pandas.read_json"),
    _Format("SQLite", ".sqlite .db", (b"SQLite format",), "Use pandas.read_sql"),
)


def foreign_format(path: Path) -> str | None:
    """What to tell the owner of a file that could not be read, if its format is known."""
    with path.open("rb") as file:
        head = file.read(1000)
    suffix = ".gpx" if b"<gpx" in head else path.suffix.lower()
    by_suffix = [each for each in _FORMATS if suffix in each.suffixes.split()]
    for known in by_suffix or [each for each in _FORMATS if head.startswith(each.marks)]:
        return (
            f"{path.name} is in the {known.name} format; only delimited text and .xlsx are read "
            f"here. {known.way_in} to open it. Then save it as CSV, or pass its columns to "
            "CylindricalData, from_positions or from_components."
        )
    return None
