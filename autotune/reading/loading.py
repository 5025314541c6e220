"""Any source -> Table."""

import os

import pandas as pd

from autotune.core.errors import UsageError
from autotune.core.options import ReadOptions
from autotune.reading.decode import decode
from autotune.reading.delimited import find_table
from autotune.reading.table import Table, table_from_frame


def load_table(source: object, options: ReadOptions) -> Table:
    if isinstance(source, pd.DataFrame):
        return table_from_frame(source)
    if not isinstance(source, str | os.PathLike):
        raise UsageError(f"The log is a {type(source).__name__}. Give a path or a DataFrame.")
    path = os.fspath(source)
    return find_table(decode(path), path)
