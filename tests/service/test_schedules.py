import pickle
import random
import threading
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from apscheduler.schedulers.background import BackgroundScheduler
from croniter import croniter

from autotune.service import schedules
from autotune.service.schedules import parse_schedule

OSLO = ZoneInfo("Europe/Oslo")
SATURDAY = datetime(2026, 3, 14, 8, 0, 30, tzinfo=UTC)


def fire_times(line, start, count, zone=UTC):
    """Asked as APScheduler asks: each time with the previous answer."""
    trigger, times = parse_schedule(line, zone).trigger(), [None]
    for _ in range(count):
        times.append(trigger.get_next_fire_time(times[-1], start))
    return times[1:]


def local(times):
    return [f"{time.astimezone(OSLO):%d %H:%M %z}" for time in times]


def random_field(chance, low, high):
    first = chance.randint(low, high - 2)
    last = chance.randint(first + 1, high - 1)
    return chance.choice(
        ["*", "*", f"{first}", f"{first},{last}", f"{first}-{last}", f"{first}-{last}/2", "*/3"]
    )


def test_random_lines_agree_with_croniter():
    chance = random.Random(5)
    for _ in range(200):
        ranges = [(0, 59), (0, 23), (1, 28), (1, 12), (0, 6)]
        line = " ".join(random_field(chance, *each) for each in ranges)
        oracle = croniter(line, SATURDAY, implement_cron_bug=True)
        assert fire_times(line, SATURDAY, 6) == [oracle.get_next(datetime) for _ in range(6)], line


@pytest.mark.parametrize(
    ("line", "days"),
    [
        ("0 6 * * 0", [15, 22, 29]),
        ("0 6 * * 7", [15, 22, 29]),
        ("0 6 * MAR Sun", [15, 22, 29]),
        ("0 6 * * 1", [16, 23, 30]),
        ("0 6 * * sat-sun", [15, 21, 22]),
        ("0 6 * * mon-fri", [16, 17, 18]),
        ("0 6 17 * fri", [17, 20, 27]),  # The 17th, or a Friday.
        ("0 6 */2 * fri", [27, 3, 17]),  # An odd day that is a Friday.
        ("@daily", [15, 16, 17]),
        ("@weekly", [15, 22, 29]),
    ],
)
def test_days_mean_what_they_mean_to_cron(line, days):
    assert [time.day for time in fire_times(line, SATURDAY, 3)] == days


def test_a_fixed_time_fires_once_when_summer_time_ends():
    times = fire_times("30 2 * * *", datetime(2026, 10, 24, 12, tzinfo=UTC), 2, OSLO)
    assert local(times) == ["25 02:30 +0200", "26 02:30 +0100"]


def test_a_start_in_the_repeated_hour_does_not_fire_in_the_past():
    start = datetime(2026, 10, 25, 2, 10, fold=1, tzinfo=OSLO)
    assert local(fire_times("30 2 * * *", start, 1, OSLO)) == ["26 02:30 +0100"]


def test_a_fixed_time_is_not_skipped_when_summer_time_starts():
    times = fire_times("15,30 2 * * *", datetime(2026, 3, 28, 12, tzinfo=UTC), 2, OSLO)
    assert local(times) == ["29 03:00 +0200", "30 02:15 +0200"]


@pytest.mark.parametrize("day", [(3, 28), (10, 24)])
def test_an_hourly_line_keeps_its_pace_through_a_clock_change(day):
    start = datetime(2026, *day, 22, 1, tzinfo=UTC)
    expected = [start + timedelta(hours=hours, minutes=-1) for hours in range(1, 7)]
    assert fire_times("@hourly", start, 6, OSLO) == expected


def test_the_machine_gives_the_zone_by_default(monkeypatch):
    monkeypatch.setattr(schedules, "get_localzone", lambda: OSLO)
    assert local(fire_times("0 6 * * *", SATURDAY, 1, zone=None)) == ["15 06:00 +0100"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0 0 30 2 *", "never fires"),
        ("0 0 31 apr,jun *", "never fires"),
        ("60 * * * *", "The minute .* Give 0 to 59"),
        ("0 0 * * 8", "The weekday"),
        ("*/0 * * * *", "The minute"),
        ("0 22-2 * * *", "rising range"),
        ("0 0 6 * * *", "has 6 fields"),
        ("0 6 * *", "has 4 fields"),
        ("@reboot", "Choose from: @hourly"),
        ("hourly", "not a duration.* cron line"),
        ("0s", "too short"),
    ],
)
def test_a_bad_schedule_says_what_is_wrong(text, words):
    with pytest.raises(ValueError, match=words):
        parse_schedule(text, UTC)


@pytest.mark.parametrize(
    ("text", "hours"), [("90m", 1.5), ("*/15 * * * *", 0.25), ("0 6 * * 1-5", 24), ("@weekly", 168)]
)
def test_the_typical_gap_survives_pickling(text, hours):
    schedule = pickle.loads(pickle.dumps(parse_schedule(text, OSLO)))
    assert schedule.typical_gap == timedelta(hours=hours)


def test_apscheduler_runs_both_kinds_of_trigger():
    scheduler, runs = BackgroundScheduler(timezone=UTC), threading.Semaphore(0)
    scheduler.add_job(runs.release, parse_schedule("0.05s").trigger(), misfire_grace_time=None)
    leap = scheduler.add_job(print, parse_schedule("0 6 29 2 *", UTC).trigger())
    scheduler.start()
    try:
        assert all(runs.acquire(timeout=30) for _ in range(3))
        assert f"{leap.next_run_time:%m-%d %H:%M}" == "02-29 06:00"
    finally:
        scheduler.shutdown()
