"""`autotune analyze`"""

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from autotune.cli.commands import flags_given
from autotune.cli.exits import Exit
from autotune.cli.flags import OutputFlags, ReadingFlags, TuningFlags, flag
from autotune.core import Code, Finding, UsageError
from autotune.present import report_paths

if TYPE_CHECKING:
    from autotune.cli.file_task import FileTask
    from autotune.core import Result
    from autotune.workers import Shared

_PRELOAD = ("autotune.library", "autotune.cli.file_task")


def analyze(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE", help="Step tests or history; - is standard input."),
    ],
    reading: ReadingFlags,
    tuning: TuningFlags,
    output: OutputFlags,
    jobs: Annotated[
        int | None,
        flag("Output", "--jobs", "N", "How many files to work on at once. By default, one a core."),
    ] = None,
) -> None:
    """Fit a model to each log, and recommend gains.

    Exit status: 0 gains for every file, 1 unreadable file, 2 wrong usage, 3 inconclusive.
    """
    from autotune.workers import ONE_BLAS_THREAD, Shared, preload, usable_cores

    if files.count("-") > 1:
        raise UsageError("- is given more than once, but standard input can be read only once.")
    if jobs is not None and jobs < 1:
        raise UsageError(f"--jobs is {jobs}. Give 1 or more.")
    # Before numpy loads. This process takes files too, and must answer as a worker does.
    os.environ.update(ONE_BLAS_THREAD)
    helpers = min(jobs or usable_cores(), sum(map(_is_portable, files))) - 1
    shared: Shared[FileTask, tuple[Result, str | None]]
    with Shared(helpers, _PRELOAD) as shared:
        preload(_PRELOAD)
        status = _analyze_all(shared, files, reading, tuning, output)
    raise typer.Exit(status)


def _analyze_all(
    shared: "Shared[FileTask, tuple[Result, str | None]]",
    files: list[str],
    reading: ReadingFlags,
    tuning: TuningFlags,
    output: OutputFlags,
) -> Exit:
    from autotune.cli.file_task import FileTask
    from autotune.present import FileProgress, print_report, print_result, print_tally
    from autotune.workers import WorkerCrashed

    keywords = reading.keywords() | tuning.keywords()
    reports = report_paths(output.report, files)
    flags = tuple(flags_given(reading, tuning, replace(output, report=None)))
    tasks = [FileTask(f, keywords, report, flags) for f, report in zip(files, reports, strict=True)]
    futures = shared.run(FileTask.run, tasks, lambda task: _is_portable(task.file))
    progress = FileProgress(len(files))
    statuses: list[str] = []
    unwritten = False
    for task in tasks:
        try:
            with progress.working_on(task.file):
                result, fault = next(futures).result()
        except WorkerCrashed as crash:
            message = f"{crash} If memory ran out, try again with --jobs 1."
            result, fault = task.failed(Finding(Code.WORKER_CRASHED, message))
        print_result(result, as_json=output.json, first=not statuses)
        if task.report:
            print_report(result, task.report, fault)
        statuses.append(result.status)
        unwritten |= fault is not None
    if len(files) > 1 and not output.json:
        print_tally(statuses)
    return Exit.ERROR if unwritten else Exit.after(statuses)


def _is_portable(file: str) -> bool:
    """Standard input, a pipe and the like can be read only by this process."""
    own = file == "-" or os.path.abspath(file).startswith(("/dev/", "/proc/"))
    return not own and os.path.isfile(file)
