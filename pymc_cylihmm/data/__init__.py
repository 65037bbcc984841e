"""Validating, reading and deriving cylindrical series, with NumPy and pandas alone."""

from pymc_cylihmm.data.components import from_components
from pymc_cylihmm.data.container import CylindricalData
from pymc_cylihmm.data.coordinates import from_positions
from pymc_cylihmm.data.examples import EXAMPLE_NAMES, example_path, load_example
from pymc_cylihmm.data.reading import read_csv, read_positions
from pymc_cylihmm.data.record import ROW_FIELDS, from_record, future_times, to_record
from pymc_cylihmm.data.timing.timeline import StepLayout

__all__ = [
    "EXAMPLE_NAMES",
    "ROW_FIELDS",
    "CylindricalData",
    "StepLayout",
    "example_path",
    "from_components",
    "from_positions",
    "from_record",
    "future_times",
    "load_example",
    "read_csv",
    "read_positions",
    "to_record",
]
