"""One file's share of `autotune analyze`, which may run in a worker."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import autotune
from autotune.cli.commands import analyze_command
from autotune.core import (
    AutotuneError,
    Code,
    Finding,
    ReadError,
    Result,
    Status,
    UsageError,
    as_flag,
)
from autotune.present import WithCommands, describe_fault, try_report
from autotune.reading import RolesNeeded


@dataclass(frozen=True)
class FileTask:
    file: str
    keywords: dict[str, Any]
    report: Path | None
    flags: tuple[str, ...] = ()
    """The words of the command line that gave the keywords."""

    def run(self) -> tuple[Result, str | None]:
        """A result whatever is wrong with the file, and why its report is missing, if it is."""
        try:
            return self._reported(autotune.analyze(self.file, **self.keywords))
        except UsageError:
            raise
        except RolesNeeded as error:
            return self.failed(self._with_commands(error))
        except ReadError as error:
            return self.failed(error.finding)
        except AutotuneError as error:
            return self.failed(Finding(Code.INTERNAL_ERROR, error.wording))
        except Exception as error:
            return self.failed(Finding(Code.INTERNAL_ERROR, describe_fault(error)))

    def _with_commands(self, error: RolesNeeded) -> Finding:
        commands = []

        def remedy(keywords: Mapping[str, str | int]) -> str:
            added = [word for key, own in keywords.items() for word in (as_flag(key), str(own))]
            report = ["--report", str(self.report)] if self.report else []
            commands.append(analyze_command(self.file, [*added, *self.flags, *report]))
            return f"run: {commands[-1]}"

        message = RolesNeeded.of(error, error.suggestion, remedy).wording
        return WithCommands(error.finding.code, message, tuple(commands))

    def failed(self, reason: Finding) -> tuple[Result, str | None]:
        result = Result(
            source="standard input" if self.file == "-" else self.file,
            status=Status.ERROR,
            reasons=(reason,),
            controller=self.keywords["controller"],
        )
        return self._reported(result)

    def _reported(self, result: Result) -> tuple[Result, str | None]:
        fault = try_report(result, self.report) if self.report else None
        if log := result.log:
            # The samples are not printed, and may be too many to send or to keep waiting.
            ends = {name: getattr(log, name)[[0, -1]] for name in ("time", "pv", "op")}
            result = replace(result, log=replace(log, sp=None, mode=None, **ends), fitted=())
        if rejected := result.rejected_fit:
            result = replace(result, rejected_fit=replace(rejected, curves=()))
        return result, fault
