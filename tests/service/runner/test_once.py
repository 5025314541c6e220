from pathlib import Path

import yaml

REPOSITORY = Path(__file__).parents[3]


def test_the_sample_config_runs_as_it_is(site):
    settings = yaml.safe_load((REPOSITORY / "config.yaml").read_bytes())
    exports = settings["sources"]["exports"]
    exports["path"] = str(REPOSITORY / exports["path"])
    site.config.write_text(yaml.safe_dump(settings), encoding="utf-8")
    service = site.start("--once", hurried=False)
    assert service.wait() == 0, service.log
    assert {row["loop"]: row["status"] for row in site.rows()} == {
        "FIC101": "ok",
        "LIC201": "ok",
        "TIC301": "ok",
        "FIC401": "inconclusive",
        "PIC501": "inconclusive",
    }
    assert service.process.stdout.read().splitlines() == [
        "5 loops: 3 ok, 2 inconclusive.",
        f"Wrote {site.output / 'recommendations.json'}",
        f"Wrote {site.output / 'recommendations.csv'}",
        "The work list has 2: `autotune status` shows it.",
    ]
    for name, loop in site.loops().items():
        assert service.log.count(f"{name}: {loop['status']}.") == 1


def test_an_output_that_cannot_be_written_fails_the_pass_but_is_recorded(site):
    site.configure("empty")
    (site.output / "recommendations.csv").mkdir(parents=True)
    service = site.start("--once")
    assert service.wait() == 1
    assert "recommendations.csv cannot be written" in service.lines[-1]
    assert service.process.stdout.read() == ""
    assert site.recorded("empty") == ["error"]


def test_a_bad_config_gives_a_line_for_each_mistake_and_writes_nothing(site):
    site.configure("good", workers=0, shedule="1h")
    service = site.start(hurried=False)
    assert service.wait() == 1
    assert [line.split(": ")[2] for line in service.lines] == ["shedule", "workers"]
    assert not site.output.exists()
