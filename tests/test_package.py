import subprocess
import sys
from importlib.metadata import entry_points, version
from pathlib import Path

import pytest

import autotune
from autotune.cli import main


def test_the_exported_names():
    assert set(autotune.__all__) == {
        "analyze",
        "analyze_site",
        "tune",
        "rule",
        "Result",
        "SiteResult",
        "Model",
        "IPTD",
        "FOPDT",
        "SOPDT",
        "IFOPDT",
        "PID",
        "Limits",
        "AutotuneError",
        "NotApplicable",
        "__version__",
    }
    for name in set(autotune.__all__) - {"__version__"}:
        assert getattr(autotune, name).__name__ == name


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="analyse"):
        autotune.analyse  # noqa: B018


def test_the_distribution_installs_the_command():
    assert version("plant-autotune") == autotune.__version__
    (script,) = entry_points(group="console_scripts", name="autotune")
    assert script.load() is main


def test_help_imports_no_numerical_library():
    call = [sys.executable, "-X", "importtime", "-m", "autotune", "--help"]
    done = subprocess.run(call, capture_output=True, text=True, errors="replace", check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert imported.isdisjoint({"numpy", "scipy", "pandas"})


def test_a_step_test_loads_none_of_the_slow_parts_that_it_does_not_need():
    script = (
        "import sys; from autotune.cli import main\n"
        "try: main(['analyze', 'sample_data/heater_bump.csv'])\n"
        "finally: print(*sys.modules, file=sys.stderr)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        cwd=Path(__file__).parents[1],
        check=True,
    )
    imported = set(done.stderr.decode().split())
    assert "autotune.tuning" in imported
    unneeded = {"scipy.signal", "scipy.optimize", "scipy.stats", "scipy.ndimage", "plotly"}
    assert not imported & (unneeded | {"openpyxl", "sqlalchemy", "autotune.plantwide"})


def test_loading_the_libraries_leaves_the_garbage_collector_at_work():
    script = (
        "import gc, sys; from autotune.workers import preload; preload(['json'])\n"
        "assert 'json' in sys.modules and gc.isenabled() and gc.get_freeze_count()\n"
        "frozen = gc.get_freeze_count(); later = [[] for _ in range(999)]; preload(['json'])\n"
        "assert gc.get_freeze_count() <= frozen"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
