"""The demo's errors of a pressure forecast."""

from pathlib import Path

import pandas as pd


def forecast_errors() -> pd.DataFrame:
    """The two-day forecast less the observation, in Pa, at 157 stations on 18 December 2003.

    They are those of `weather` in the R package RandomFields (GPL 3 or later), to two decimals.
    Their source is Cliff Mass and Jeff Baars, of the University of Washington.
    """
    return pd.read_csv(Path(__file__).with_name("pressure_errors.csv"), dtype=float)
