"""The steps of reading, in order."""

import os

import pandas as pd

from autotune.core.errors import UsageError
from autotune.core.log import Log
from autotune.core.options import ReadOptions
from autotune.reading.assemble import assemble
from autotune.reading.decode import decode
from autotune.reading.delimited import find_table
from autotune.reading.roles import assign_roles
from autotune.reading.table import Table, table_from_frame
from autotune.reading.times import parse_times
from autotune.reading.values import parse_values
from autotune.reading.window import cut_to_window


def read_log(source: str | os.PathLike[str] | pd.DataFrame, options: ReadOptions) -> Log:
    """Read one loop's history.

    Raises ReadError for anything wrong with the source, and UsageError for options that would be
    wrong whatever it held.
    """
    table = _load(source)
    roles = assign_roles(table, options)
    times = parse_times(table, roles, options)
    values = parse_values(table, roles)
    return cut_to_window(assemble(table, times, values, options), options)


def _load(source: object) -> Table:
    if isinstance(source, pd.DataFrame):
        return table_from_frame(source)
    if not isinstance(source, str | os.PathLike):
        raise UsageError(f"The log is a {type(source).__name__}. Give a path or a DataFrame.")
    path = os.fspath(source)
    return find_table(decode(path), path)
