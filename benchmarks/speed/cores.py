"""Two cores beside one, for whole commands with their start-up."""

import json
from pathlib import Path

import logs
from measuring import AUTOTUNE, command, seconds, show
from passes import write_config

STEP_TESTS, LOOPS = 200, 60
LEAST = 1.7


def run(folder: Path) -> None:
    files = [folder / f"step{seed}.csv" for seed in range(STEP_TESTS)]
    for seed, file in enumerate(files):
        logs.step_test(600, seed).to_csv(file, index=False)
    command(*AUTOTUNE, "analyze", files[0])
    compare(
        f"analyze of {STEP_TESTS} step tests",
        lambda jobs: command(*AUTOTUNE, "analyze", *files, "--json", "--jobs", jobs),
    )

    for seed in range(LOOPS):
        logs.routine(logs.DAY, 2, seed).to_csv(folder / f"L{seed}.csv", index=False)

    def one_pass(workers: int) -> object:
        source = {"type": "files", "path": str(folder / "{loop}.csv")}
        loops = [{"name": f"L{seed}"} for seed in range(LOOPS)]
        config = write_config(folder / f"site{workers}", source, loops, workers=workers)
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

    compare(f"run --once of {LOOPS} loops of a day", one_pass)


def compare(what: str, work) -> None:
    answers = []
    one, two = (seconds(lambda n=n: answers.append(work(n))) for n in (1, 2))
    same = answers[0] == answers[1]
    show(
        f"{what}: {one:.1f} s on one core and {two:.1f} s on two, {one / two:.2f} times faster "
        f"(at least {LEAST}), with {'identical' if same else 'DIFFERENT'} results",
        same and one / two >= LEAST,
    )
