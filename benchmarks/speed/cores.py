"""Two cores beside one, for whole commands with their start-up."""

import json
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

import logs
from measuring import AUTOTUNE, command, in_turn, one_core, show
from passes import write_config

STEP_TESTS, LOOPS = 200, 60
LEAST = 1.7


def run(folder: Path) -> None:
    files = [folder / f"step{seed}.csv" for seed in range(STEP_TESTS)]
    for seed, file in enumerate(files):
        logs.step_test(600, seed).to_csv(file, index=False)

    def analyze(jobs: int, files: list[Path] = files) -> bytes:
        return command(*AUTOTUNE, "analyze", *files, "--json", "--jobs", jobs)

    def halves() -> None:
        with ThreadPoolExecutor(2) as threads:
            list(threads.map(analyze, (1, 1), (files[::2], files[1::2])))

    one, apart = compare(f"analyze of {STEP_TESTS} step tests", analyze, halves, rounds=5)
    show(f"two separate commands on half the files each: {apart:.1f} s, {one / apart:.2f} times")
    # Loading the libraries takes as long on two cores, and weighs less in a longer run.
    compare("the same files four times over", lambda jobs: analyze(jobs, 4 * files), rounds=1)

    for seed in range(LOOPS):
        logs.routine(logs.DAY, 2, seed).to_csv(folder / f"L{seed}.csv", index=False)

    sites = count()

    def one_pass(workers: int) -> object:
        source = {"type": "files", "path": str(folder / "{loop}.csv")}
        loops = [{"name": f"L{seed}"} for seed in range(LOOPS)]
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

    compare(f"run --once of {LOOPS} loops of a day", one_pass, rounds=3)


def compare(what: str, work, *yardsticks, rounds: int) -> list[float]:
    """Returns the time on one core, then those of the yardsticks."""
    answers = []

    def on_one() -> None:
        # Left free, the service would record results on the core that its one worker leaves idle.
        with one_core():
            answers.append(work(1))

    one, two, *others = in_turn(on_one, lambda: answers.append(work(2)), *yardsticks, rounds=rounds)
    same = all(answer == answers[0] for answer in answers)
    show(
        f"{what}: {one:.1f} s on one core and {two:.1f} s on two, {one / two:.2f} times faster "
        f"(at least {LEAST}), with {'identical' if same else 'DIFFERENT'} results",
        same and one / two >= LEAST,
    )
    return [one, *others]
