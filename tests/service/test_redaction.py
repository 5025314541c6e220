import io
import json
import logging
from urllib.parse import urlencode

import httpx
import pytest
from sqlalchemy import URL

from autotune.service.redaction import RedactingFilter, Redactor

SECRET = "Zq7 p@ss/w'örd\\+Xk9"


@pytest.mark.parametrize(
    "spelled",
    [
        SECRET,
        repr(SECRET),
        repr(f'"{SECRET}"'),
        repr(SECRET.encode()),
        json.dumps(SECRET),
        urlencode({"key": SECRET}),
        URL.create("postgresql", "me", SECRET, "host").render_as_string(hide_password=False),
        str(httpx.URL("https://host", username="me", password=SECRET)),
    ],
)
def test_every_spelling_is_masked(spelled):
    masked = Redactor([SECRET])(f"before {spelled} after")
    assert "Zq7" not in masked
    assert "Xk9" not in masked
    assert masked.startswith("before ")
    assert masked.endswith(" after")


@pytest.mark.parametrize("password", [SECRET, "pi"])
@pytest.mark.parametrize("user", ["a", "ab", "abc"])
def test_basic_credentials_are_masked(user, password):
    request = next(httpx.BasicAuth(user, password).auth_flow(httpx.Request("GET", "https://host")))
    assert Redactor([password])(request.headers["Authorization"]) == "Basic ***"


@pytest.mark.parametrize("secret", ["", " ", "1", "e", "pi", "60", "2026", "password", "gain", "."])
def test_an_everyday_secret_leaves_ordinary_text_alone(secret):
    text = "Basic pi gain 1.60 at 2026-03-14: password authentication failed for 1 user in 60 s."
    assert Redactor([secret])(text) == text


@pytest.mark.parametrize("secret", ["1", "pi", "password", "postgres"])
@pytest.mark.parametrize("text", ["postgresql://me:{}@host", "PWD={};", "{{'token': '{}'}}"])
def test_an_everyday_secret_is_masked_where_a_password_belongs(secret, text):
    assert Redactor([secret])(text.format(secret)) == text.format("***")


def test_a_word_or_a_number_is_masked_only_where_it_stands_alone():
    redact = Redactor(["tiger", "123456"])
    assert redact("tiger, me%3Atiger, 123456.") == "***, me%3A***, ***."
    assert redact("tigers 0.123456 1234567") == "tigers 0.123456 1234567"


def test_a_secret_that_contains_another_is_masked_whole():
    assert Redactor(["hunter2", "hunter2-and-more"])("hunter2-and-more") == "***"


def test_a_log_is_masked_in_its_arguments_and_tracebacks():
    handler = logging.StreamHandler(stream := io.StringIO())
    handler.addFilter(RedactingFilter(Redactor([SECRET])))
    logger = logging.Logger("test")
    logger.addHandler(handler)
    logger.error("100%% of %r", SECRET)
    logger.error("too few %s %s", SECRET)
    logger.error("failed", exc_info=ValueError(SECRET))
    assert stream.getvalue().splitlines() == [
        '100% of "***"',
        'too few %s %s ("***",)',
        "failed",
        "ValueError: ***",
    ]
