"""Numbers with as many digits as they deserve."""

import math

ABSENT = "-"
_MOST_DIGITS = 5


def figure(value: float | None, digits: int = 3) -> str:
    """Significant digits, with an exponent only where plain digits would be hard to count."""
    if value is None or math.isnan(value):
        return ABSENT
    if math.isinf(value):
        return str(value)
    if value == 0:
        return "0"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    power = int(exponent)
    if not -4 <= power < 6:
        return f"{mantissa}e{power}"
    return f"{float(f'{mantissa}e{power}'):.{max(0, digits - 1 - power)}f}"


def short(value: float, digits: int = 4) -> str:
    """For a setting rather than an estimate: 1.6, not 1.600."""
    text = figure(value, digits)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def estimate(value: float, interval: tuple[float, float] | None) -> tuple[str, str]:
    """A value and its interval, with enough digits to tell the interval's ends apart."""
    if interval is None:
        return short(value, 6), ""
    low, high = interval
    digits = next(
        (n for n in range(3, _MOST_DIGITS) if figure(low, n) != figure(high, n)), _MOST_DIGITS
    )
    shown, least, most = (figure(number, digits) for number in (value, low, high))
    # A fit that rests on a bound of zero stops just short of it: a delay of 3e-12 s is 0.
    if low == 0 and value < 1e-4 * high < math.inf:
        shown = "0"
    if math.isfinite(low):
        return shown, f"{least} to {most}" if math.isfinite(high) else f"{least} or more"
    return shown, f"{most} or less" if math.isfinite(high) else "unbounded"
