"""The steps of reading, in order."""

import os

import pandas as pd

from autotune.core.log import Log
from autotune.core.options import ReadOptions
from autotune.reading.assemble import assemble
from autotune.reading.loading import load_table
from autotune.reading.reshape import reshape
from autotune.reading.times import parse_times
from autotune.reading.values import parse_values
from autotune.reading.window import cut_to_window


def read_log(source: str | os.PathLike[str] | pd.DataFrame, options: ReadOptions) -> Log:
    """Read one loop's history.

    Raises ReadError for anything wrong with the source, and UsageError for options that would be
    wrong whatever it held.
    """
    table, roles = reshape(load_table(source, options), options)
    times = parse_times(table, roles, options)
    values = parse_values(table, roles, options)
    return cut_to_window(assemble(table, times, values, roles.series, options), options)
