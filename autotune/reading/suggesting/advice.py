"""An error about the columns' names -> the same, with what the signals suggest."""

from collections.abc import Iterator
from contextlib import contextmanager

from autotune.core import ReadError, ReadOptions
from autotune.reading.roles.assign import assign_roles
from autotune.reading.roles.lookup import Unsettled
from autotune.reading.shapes.time_fields import with_whole_times
from autotune.reading.suggesting.suggestion import Remedy, RolesNeeded, as_options
from autotune.reading.table import Table


@contextmanager
def advising(table: Table, options: ReadOptions, remedy: Remedy = as_options) -> Iterator[None]:
    """Adds what the signals suggest to an error about the names of this table's columns."""
    try:
        yield
    except Unsettled as error:
        try:
            assign_roles(with_whole_times(table, options), options)
        except ReadError as own:
            # Or else it is about tags in rows, or their times.
            if own.wording == error.wording and options.step is None:
                from autotune.reading.suggesting.suggest import suggest_roles

                raise RolesNeeded.of(error, suggest_roles(table, options), remedy) from None
        raise
