"""Keeps secrets out of messages and logs, in every spelling that a library may give them."""

import json
import logging
import re
from base64 import b64decode, b64encode
from collections.abc import Iterable
from urllib.parse import quote, quote_plus

MASK = "***"

# Masking one of these in a sentence would spoil the sentence, and tell the reader what it is.
_EVERYDAY = re.compile(
    r".{1,3}|[-+.\d]{1,5}|admin|auto|autotune|data|error|false|file|gain|historian|loop|manual"
    r"|model|none|pass|password|plant|postgres|root|test|time|true|user",
    re.IGNORECASE | re.DOTALL,
)
_LABEL = r"""(?i:password|passwd|pwd|passphrase|token|secret|key)['"]?\s*[=:]\s*['"{]?"""
_BASIC = re.compile(r"(?<=Basic )[A-Za-z0-9+/]{4,}={0,2}")


class Redactor:
    """Call it with a text to get the text with its secrets masked.

    A distinctive secret is masked anywhere, a word or a number where it stands alone, and an
    everyday one (`pi`, `1`, `admin`) only where a password belongs.
    """

    def __init__(self, secrets: Iterable[str] = ()) -> None:
        self._secrets = {each for secret in secrets for each in (secret, secret.strip()) if each}
        everyday = {secret for secret in self._secrets if _EVERYDAY.fullmatch(secret)}
        others = self._secrets - everyday
        spellings = {*_spellings(others), *(_base64(each) for each in others if len(each) >= 6)}
        self._anywhere = re.compile("|".join(map(_pattern, _longest_first(spellings))) or "(?!)")
        weak = "|".join(map(re.escape, _longest_first(_spellings(everyday)))) or "(?!)"
        self._in_place = re.compile(
            rf"(://[^\s:/]*:)(?:{weak})(?=@)|({_LABEL}|Bearer )(?:{weak})(?!\w)"
        )

    def __call__(self, text: str) -> str:
        if not self._secrets:
            return text
        text = self._anywhere.sub(MASK, _BASIC.sub(self._mask_credentials, text))
        return self._in_place.sub(lambda found: (found[1] or found[2]) + MASK, text)

    def _mask_credentials(self, found: re.Match[str]) -> str:
        """HTTP Basic encodes user:password as one, so the password's own base64 is not in it."""
        try:
            pair = b64decode(found[0] + "==")
        except ValueError:
            return found[0]
        texts = (pair.decode("utf-8", "replace"), pair.decode("latin-1"))
        holds = any(":" in text and secret in text for text in texts for secret in self._secrets)
        return MASK if holds else found[0]


class RedactingFilter(logging.Filter):
    """Add it to a handler: a logger's filters do not see the records of the loggers below it."""

    def __init__(self, redactor: Redactor) -> None:
        super().__init__()
        self._redact = redactor

    def filter(self, record: logging.LogRecord) -> bool:
        try:
            message = record.getMessage()
        except Exception:  # Left to logging, the arguments would be printed as they are.
            message = f"{record.msg} {record.args}"
        record.msg, record.args = self._redact(message), None
        if record.exc_info:
            record.exc_text = logging.Formatter().formatException(record.exc_info)
            record.exc_info = None
        record.exc_text = record.exc_text and self._redact(record.exc_text)
        record.stack_info = record.stack_info and self._redact(record.stack_info)
        return True


def _spellings(secrets: set[str]) -> set[str]:
    spellings = set(secrets)
    for secret in secrets:
        raw = secret.encode("utf-8", "replace")
        spellings |= {quote(raw, safe=safe) for safe in ("", "/", ":", " +")}
        spellings |= {quote_plus(raw), repr(raw)[2:-1], repr(secret)[1:-1], ascii(secret)[1:-1]}
        # Inside a text that has both kinds of quote, repr escapes the single one.
        spellings.add(repr(f'"{secret}')[2:-1])
        spellings |= {json.dumps(secret, ensure_ascii=plain)[1:-1] for plain in (True, False)}
    return spellings


def _base64(secret: str) -> str:
    return b64encode(secret.encode("utf-8", "replace")).decode("ascii")


def _longest_first(texts: set[str]) -> list[str]:
    """So that a secret which contains another is masked whole."""
    return sorted(texts, key=lambda text: (-len(text), text))


def _pattern(spelling: str) -> str:
    literal = re.escape(spelling)
    if len(spelling) < 12 and re.fullmatch(r"[\d.]+", spelling):
        return rf"(?<!\d)(?<!\d\.){literal}(?!\.?\d)"
    if len(spelling) < (12 if spelling.isalpha() else 6):
        # An escape such as %3A or \n ends in a letter, yet is no part of the word after it.
        return rf"(?:(?<![^\W_])|(?<=%[0-9A-F]{{2}})|(?<=\\[nrt])){literal}(?![^\W_])"
    return literal
