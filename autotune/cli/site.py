"""`autotune site`"""

import os
from typing import Annotated

import typer

from autotune.cli.exits import Exit
from autotune.cli.flags import ReadingFlags, TuningFlags, flag
from autotune.core import AutotuneError
from autotune.present import checked, print_problem


def site(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE", help="Exports of many loops, or their folders.")
    ],
    loops: Annotated[
        str | None,
        flag("The site", "--loops", "FILE", "A row for each loop: its tags, master and options."),
    ] = None,
    *,
    reading: ReadingFlags,
    tuning: TuningFlags,
    json: Annotated[bool, flag("Output", "--json", None, "Print one line of JSON.")] = False,
    everything: Annotated[
        bool, flag("Output", "--all", None, "Print every item, not only one screen.")
    ] = False,
    report: Annotated[
        str | None, flag("Output", "--report", "FILE.html", "Write one report for the site.")
    ] = None,
    jobs: Annotated[
        int | None,
        flag("Output", "--jobs", "N", "How many loops to work on at once. By default, one a core."),
    ] = None,
) -> None:
    """Find a plant's loops, rank those that need work, and give gains that are safe together.

    Each flag applies to every loop. For --pv and the like, give the ending of the tags, or a
    pattern such as {loop}.MEAS.

    Exit status: 0 the input was read, 1 no loop found or no report written, 2 wrong usage.
    """
    from autotune.workers import ONE_BLAS_THREAD, preload

    # Before numpy loads. This process takes loops too, and must answer as a worker does.
    os.environ.update(ONE_BLAS_THREAD)
    preload(["autotune.library", "autotune.plantwide"])
    from autotune.library import run_site
    from autotune.present import print_site, site_progress
    from autotune.workers import usable_cores

    path = None if report is None else checked(report)
    keywords = reading.keywords() | tuning.keywords()
    with site_progress() as progress:
        result = run_site(
            files, keywords, loops, usable_cores() if jobs is None else jobs, path, progress
        )
    fault = None
    try:
        if path:
            result.write_report(path)
    except AutotuneError as error:  # The answer is still worth printing.
        fault = str(error)
    if json:
        print(result.to_json(), flush=True)
        for warning in result.warnings:
            print_problem("warning", warning.message)
    else:
        print_site(result, everything=everything, report=None if fault else path)
    if fault:
        print_problem("error", fault)
        raise typer.Exit(Exit.ERROR)
