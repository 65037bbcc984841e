"""Reading dates and times out of text."""

import numpy as np
import pandas as pd

from pymc_cylihmm.data.report import Report


def parse_times(column: pd.Series, report: Report) -> pd.Series:
    return pd.to_datetime(column, format="ISO8601")


def read_compact_dates(numbers: np.ndarray) -> pd.DatetimeIndex | None:
    return None
