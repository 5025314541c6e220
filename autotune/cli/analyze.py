"""`autotune analyze`"""

import os
from dataclasses import replace
from typing import Annotated

import typer

from autotune.cli.commands import flags_given
from autotune.cli.exits import Exit
from autotune.cli.flags import OutputFlags, ReadingFlags, TuningFlags, flag
from autotune.core import Code, Finding, UsageError
from autotune.present import report_paths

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
    from autotune.workers import ONE_BLAS_THREAD, preload

    # Before numpy loads. This process takes files too, and must answer as a worker does.
    os.environ.update(ONE_BLAS_THREAD)
    preload(_PRELOAD)
    from autotune.cli.file_task import FileTask
    from autotune.present import FileProgress, print_report, print_result, print_tally
    from autotune.workers import Shared, WorkerCrashed, usable_cores

    if files.count("-") > 1:
        raise UsageError("- is given more than once, but standard input can be read only once.")
    if jobs is not None and jobs < 1:
        raise UsageError(f"--jobs is {jobs}. Give 1 or more.")
    keywords = reading.keywords() | tuning.keywords()
    reports = report_paths(output.report, files)
    flags = tuple(flags_given(reading, tuning, replace(output, report=None)))
    tasks = [FileTask(f, keywords, report, flags) for f, report in zip(files, reports, strict=True)]
    progress, processes = FileProgress(len(files)), jobs or usable_cores()
    statuses: list[str] = []
    unwritten = False
    with Shared(
        FileTask.run, tasks, processes=processes, portable=FileTask.is_portable, preload=_PRELOAD
    ) as shared:
        futures = iter(shared)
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
    raise typer.Exit(Exit.ERROR if unwritten else Exit.after(statuses))
