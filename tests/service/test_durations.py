from datetime import timedelta

import pytest
from pydantic import TypeAdapter, ValidationError

from autotune.service.durations import Duration, format_duration, parse_duration


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90s", 90),
        ("0.5s", 0.5),
        ("250ms", 0.25),
        ("15m", 900),
        ("15min", 900),
        ("1h30m", 5400),
        (" 1 h 30 min ", 5400),
        ("7D", 604_800),
        ("2w", 1_209_600),
        ("3 days", 259_200),
    ],
)
def test_a_duration_is_read(text, seconds):
    assert parse_duration(text) == timedelta(seconds=seconds)


@pytest.mark.parametrize(
    "text", ["", "7", "h", "1h30", "-1h", "0s", "1M", "1y", "1,5h", "1e3s", "1:30", "9" * 400 + "w"]
)
def test_anything_else_is_refused_with_a_remedy(text):
    with pytest.raises(ValueError, match="Give"):
        parse_duration(text)


def test_a_field_takes_text_or_a_timedelta_but_no_bare_number():
    field = TypeAdapter(Duration)
    assert field.validate_python("1h") == field.validate_python(timedelta(hours=1))
    with pytest.raises(ValidationError, match="a number and a unit"):
        field.validate_python(30)


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(0.5, "0.5 s"), (90, "90 s"), (3600, "1 h"), (5400, "90 min"), (270_000, "3 d")],
)
def test_a_duration_is_written_roughly(seconds, text):
    assert format_duration(timedelta(seconds=seconds)) == text
