"""What a column's name says: its role, its loop and its unit."""

import re
from dataclasses import dataclass
from enum import Enum, auto


class Meaning(Enum):
    PV = auto()
    OP = auto()
    SP = auto()
    MODE = auto()
    PV_OR_OP = auto()
    """MV and CV, which plants use for either."""
    LIKELY_PV = auto()
    LIKELY_OP = auto()
    TIME = auto()
    LIKELY_TIME = auto()
    DATE = auto()


def _vocabulary(spellings: dict[Meaning, str]) -> dict[str, Meaning]:
    return {word: meaning for meaning, words in spellings.items() for word in words.split()}


# Spellings are case-folded, with everything but letters and digits removed.
_SUFFIXES = _vocabulary(
    {
        Meaning.PV: "pv pvin scaledinput processvalue processvariable measurement measuredvalue "
        "istwert",
        Meaning.OP: "op out output co lmn controlleroutput controloutput controlsignal "
        "manipulatedvariable stellgrösse stellgroesse stellwert",
        Meaning.SP: "sp sv spint setpoint setvalue sollwert",
        Meaning.MODE: "mode betriebsart",
        Meaning.PV_OR_OP: "mv cv",
    }
)
_WHOLE_NAMES = _vocabulary(
    {
        Meaning.LIKELY_PV: "y measured actual feedback temperature temp level flow pressure speed",
        Meaning.LIKELY_OP: "u valve heater command duty pwm",
        Meaning.SP: "reference target",
    }
)
_TIMES = _vocabulary(
    {
        Meaning.TIME: "time timestamp tstamp datetime dateandtime elapsed elapsedtime timeelapsed "
        "epoch epochtime unixtime zeit uhrzeit zeitstempel",
        Meaning.LIKELY_TIME: "t ts",
        Meaning.DATE: "date datum",
    }
)
# Also ordinary endings: T_out is an outlet temperature, and Sensor_mV is in millivolts.
_LOOSE_SUFFIXES = frozenset({"out", "output", "co", "mv", "cv"})
_UNIT_WORDS = frozenset({"pct", "percent", "degc", "degf"})

_TIME_UNIT_SPELLINGS = {
    "nanoseconds": "ns nanos nanosecond nanoseconds",
    "microseconds": "us μs usec micros microsecond microseconds",
    "milliseconds": "ms msec msecs millis millisec millisecond milliseconds millisekunden",
    "seconds": "s sec secs second seconds sek sekunden",
    "minutes": "min mins minute minutes minuten",
    "hours": "h hr hrs hour hours std stunden",
    "days": "d day days tage",
}
TIME_UNITS = {word: unit for unit, words in _TIME_UNIT_SPELLINGS.items() for word in words.split()}

_BRACKETS = re.compile(r"\(([^)]*)\)|\[([^\]]*)\]")
_PATH_END = re.compile(r"[./\\|:]\s*[^\W_]+\W*$")


@dataclass(frozen=True, kw_only=True)
class Name:
    meaning: Meaning | None = None
    loop: str = ""
    """What stands before the suffix: `tic1` in `TIC1.PV`."""
    loose: bool = False
    """The suffix counts only if another column names the same loop."""


def words_of(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W_]+", spaced.casefold())


def bracketed_unit(name: str) -> str | None:
    """The unit in `Flow (kg/h)` or `Output[%]`. Brackets that open a name hold a data source."""
    for match in _BRACKETS.finditer(name):
        if match.start() > 0:
            return (match[1] or match[2] or "").strip() or None
    return None


def in_brackets(name: str) -> str:
    return " ".join(round_ or square for round_, square in _BRACKETS.findall(name))


def without_brackets(name: str) -> str:
    return _BRACKETS.sub(" ", name)


def interpret(name: str) -> Name:
    bare = without_brackets(name)
    words = [word for word in words_of(bare) if word not in _UNIT_WORDS]
    if time := _time_meaning(words):
        return Name(meaning=time)
    if whole := _WHOLE_NAMES.get("".join(words)):
        return Name(meaning=whole)
    # A field that only ends a path, as in PID1/PV.CV.
    if len(words) > 1 and words[-1] in ("cv", "value") and words[-2] in _SUFFIXES:
        words.pop()
    for cut in range(max(len(words) - 3, 0), len(words)):
        suffix, loop = "".join(words[cut:]), "".join(words[:cut])
        if suffix in _SUFFIXES:
            is_tag = not loop or loop.endswith("pid") or bool(_PATH_END.search(bare))
            loose = suffix in _LOOSE_SUFFIXES and not is_tag
            return Name(meaning=_SUFFIXES[suffix], loop=loop, loose=loose)
    return Name()


def _time_meaning(words: list[str]) -> Meaning | None:
    rest = [word for word in words if word not in TIME_UNITS and word not in ("in", "utc", "local")]
    if rest:
        return _TIMES.get("".join(rest))
    # "Minutes" is a time, but "h" is a level and "min" a minimum.
    is_unit = len(words) == 1 and words[0] in TIME_UNITS
    is_clear = is_unit and (len(words[0]) > 3 or words[0] in ("ms", "sec"))
    return Meaning.LIKELY_TIME if is_clear else None
