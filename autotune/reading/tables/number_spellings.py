"""One cell's number, however it is spelled, and what it shows about the decimal mark."""

import re
from typing import NamedTuple

from autotune.reading.tables.unit_spellings import narrowed

POINT, COMMA = ".", ","
OTHER_MARK = {POINT: COMMA, COMMA: POINT}

_LONGEST = 64
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_NUMBER = re.compile(
    r"'?(?P<sign>[-+]?) ?(?P<digits>[.,]?[0-9](?:[0-9.,]|[ '](?=[0-9]{3}))*)"
    r"(?P<exponent>[eE][-+]?[0-9]{1,3})?(?P<minus>-$)? ?(?P<unit>(?:[^\W\d_]|[%‰°℃℉]|1/).{0,15})?"
)
_DOUBTFUL = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")
_UNGROUPED = re.compile(r"([0-9]*)(?:([.,])([0-9]*))?")
_GROUPED = re.compile(
    r"([1-9][0-9]{0,2}([., '])(?:[0-9]{2}\2)*[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)([.,])([0-9]*))?"
)


class Number(NamedTuple):
    plain: str
    """As Python writes it. A doubtful mark is taken as the decimal one."""
    unit: str = ""
    shows: str = ""
    """The decimal mark that this spelling proves, if any."""
    doubtful: str = ""
    """The mark in 1,234 or 1.234, which may also part thousands."""


def parse_number(cell: str) -> Number | None:
    if len(cell) > _LONGEST:
        return None
    if (plain := _PLAIN.fullmatch(cell)) and len(plain[1] or "") != len(".000"):
        return Number(cell, shows=POINT if plain[1] else "")
    cell = narrowed(cell)
    if cell.startswith("(") and cell.endswith(")"):  # an accountant's minus
        cell = "-" + cell[1:-1]
    if not (match := _NUMBER.fullmatch(cell)):
        return None
    sign = "-" if match["sign"] == "-" or match["minus"] else ""
    digits, exponent, unit = match["digits"], match["exponent"] or "", match["unit"] or ""
    if not exponent and (doubt := _DOUBTFUL.fullmatch(digits)):
        return Number(sign + digits.replace(COMMA, POINT), unit, doubtful=doubt[1])
    if parts := _UNGROUPED.fullmatch(digits):
        whole, mark, fraction = parts.groups("")
        if mark == COMMA and not fraction:
            return None
    elif parts := _GROUPED.fullmatch(digits):
        whole, separator, mark, fraction = parts.groups("")
        whole, mark = whole.replace(separator, ""), mark or OTHER_MARK.get(separator, "")
    else:
        return None
    return Number(sign + (whole or "0") + (fraction and POINT + fraction) + exponent, unit, mark)
