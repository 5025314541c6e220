"""One command on two cores, beside two separate commands with half of the work each.

Start-up takes as long on two cores as on one, and two cores may share a cache or even a processor.
So it is the separate commands that show what the machine allows, and not half of one core's time.
"""

import json
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

import logs
from measuring import AUTOTUNE, command, in_turn, one_core, show
from passes import write_config

STEP_TESTS, LOOPS = 200, 60
MOST = 1.15


def run(folder: Path) -> None:
    files = [folder / f"step{seed}.csv" for seed in range(STEP_TESTS)]
    for seed, file in enumerate(files):
        logs.step_test(600, seed).to_csv(file, index=False)

    def analyze(files: Sequence[Path], jobs: int) -> list[bytes]:
        return command(*AUTOTUNE, "analyze", *files, "--json", "--jobs", jobs).splitlines()

    compare(f"analyze of {STEP_TESTS} step tests", analyze, files, rounds=3)

    names, sites = [f"L{seed}" for seed in range(LOOPS)], count()
    for seed, name in enumerate(names):
        logs.routine(logs.DAY, 2, seed).to_csv(folder / f"{name}.csv", index=False)

    def one_pass(names: Sequence[str], workers: int) -> list:
        source = {"type": "files", "path": str(folder / "{loop}.csv")}
        loops = [{"name": name} for name in names]
        config = write_config(folder / f"site{next(sites)}", source, loops, workers=workers)
        command(*AUTOTUNE, "run", "--once", "--config", config)
        published = json.loads((config.parent / "out" / "recommendations.json").read_bytes())
        return [
            (
                loop["status"],
                loop["model"],
                [(loop["recommendation"] or {}).get(k) for k in ("kp", "ti")],
            )
            for loop in published["loops"].values()
        ]

    compare(f"run --once of {LOOPS} loops of a day", one_pass, names, rounds=1)


def compare(what: str, work: Callable[[Sequence, int], list], items: list, rounds: int) -> None:
    answers = []

    def on_one() -> None:
        # Left free, the service would record results on the core that its one worker leaves idle.
        with one_core():
            answers.append(work(items, 1))

    def apart() -> None:
        with ThreadPoolExecutor(2) as threads:
            list(threads.map(work, (items[::2], items[1::2]), (1, 1)))

    one, two, limit = in_turn(on_one, lambda: answers.append(work(items, 2)), apart, rounds=rounds)
    same = all(answer == answers[0] for answer in answers)
    show(
        f"{what}: {two:.1f} s on two cores beside {limit:.1f} s for two separate commands, "
        f"{two / limit:.2f} times (at most {MOST}); {one:.1f} s on one core, with "
        f"{'identical' if same else 'DIFFERENT'} results",
        same and two / limit <= MOST,
    )
