from types import SimpleNamespace

import pytest

import autotune
from autotune import FOPDT, Result
from autotune.cli import main
from autotune.core.errors import ReadError, UsageError
from autotune.core.findings import Code, Finding
from autotune.core.result import Candidate, Status


@pytest.fixture
def command(capsys, monkeypatch):
    """Runs the command line in this process, with no colours."""
    monkeypatch.setenv("COLUMNS", "80")
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)

    def run(*words):
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return run


@pytest.fixture
def calls(monkeypatch):
    """Stands in for the pipeline, where a file's name decides its fate, and records the calls."""
    made = []
    gains = Candidate(rule="simc", kp=1.25, ti=50.0, td=0.0, stable=True, ms=1.59)
    failures = {
        "unreadable": ReadError(Code.UNREADABLE, "It is not text."),
        "misused": UsageError("--ms is 0."),
        "buggy": ZeroDivisionError("division by zero"),
        "interrupted": KeyboardInterrupt(),
    }

    def answer(subject, **keywords):
        made.append((subject, keywords))
        source = subject if isinstance(subject, str) else None
        if source in failures:
            raise failures[source]
        if source == "flat":
            reason = Finding(Code.NO_OP_MOVE, "The OP never moves.")
            return Result(source=source, status=Status.INCONCLUSIVE, reasons=(reason,))
        return Result(
            source=source,
            status=Status.OK,
            warnings=(Finding(Code.DRIFT, "The PV drifts."),) if source == "drifting" else (),
            model=FOPDT(gain=2, delay=12, tau=50),
            candidates=(gains,),
            recommendation=gains,
        )

    monkeypatch.setitem(vars(autotune), "analyze", answer)
    monkeypatch.setitem(vars(autotune), "tune", answer)
    return made
