"""`autotune analyze`"""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import autotune
from autotune.cli.exits import Exit
from autotune.cli.flags import OutputFlags, ReadingFlags, TuningFlags
from autotune.core.errors import AutotuneError, ReadError, UsageError
from autotune.core.findings import Code, Finding
from autotune.present.report_paths import report_paths
from autotune.present.streams import describe_fault

if TYPE_CHECKING:
    from autotune.core.result import Result


def analyze(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE", help="Step tests or history; - is standard input."),
    ],
    reading: ReadingFlags,
    tuning: TuningFlags,
    output: OutputFlags,
) -> None:
    """Fit a model to each log, and recommend gains.

    Exit status: 0 gains for every file, 1 unreadable file, 2 wrong usage, 3 inconclusive.
    """
    from autotune.present.output import print_result, print_tally, save_report
    from autotune.present.progress import FileProgress

    if files.count("-") > 1:
        raise UsageError("- is given more than once, but standard input can be read only once.")
    keywords = reading.keywords() | tuning.keywords()
    reports = report_paths(output.report, files)
    progress = FileProgress(len(files))
    statuses: list[str] = []
    unwritten = False
    for file, report in zip(files, reports, strict=True):
        with progress.working_on(file):
            result = _analyze_or_explain(file, keywords)
        print_result(result, as_json=output.json, first=not statuses)
        statuses.append(result.status)
        unwritten |= report is not None and not save_report(result, report)
    if len(files) > 1 and not output.json:
        print_tally(statuses)
    raise typer.Exit(Exit.ERROR if unwritten else Exit.after(statuses))


def _analyze_or_explain(file: str, keywords: dict[str, Any]) -> "Result":
    """A result whatever is wrong with the file, so that one bad file does not stop the others."""
    from autotune.core.result import Result, Status

    try:
        return autotune.analyze(file, **keywords)
    except UsageError:
        raise
    except ReadError as error:
        reason = error.finding
    except AutotuneError as error:
        reason = Finding(Code.INTERNAL_ERROR, str(error))
    except Exception as error:
        reason = Finding(Code.INTERNAL_ERROR, describe_fault(error))
    source = "standard input" if file == "-" else file
    return Result(
        source=source, status=Status.ERROR, reasons=(reason,), controller=keywords["controller"]
    )
