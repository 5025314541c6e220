"""Lines around the header, and cells that a delimiter could part wrongly."""

import pytest

from autotune.core.findings import Code


def rows(start=0, form="{t},{pv},{op}\n"):
    return "".join(
        form.format(t=t, pv=20.5 + t, op=40 + 10 * (t > 2)) for t in range(start, start + 8)
    )


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("Time,PV,OP\ns,°C,%\n", "Time,PV,OP\nmin,°C,%\n"),
        ("Time,PV,OP\ns,°C,%\n", "Time,PV,OP\ns,°F,%\n"),
        ("s,°C,%\nTime,PV,OP\n", "min,°C,%\nTime,PV,OP\n"),
        ("# Time unit: s\nTime,PV,OP\n", "# Time unit: min\nTime,PV,OP\n"),
        ("Interval: 1 s\nn,PV,OP\n", "Interval: 5 s\nn,PV,OP\n"),
    ],
)
def test_a_header_that_returns_with_other_units_is_refused(read, refusal, first, second):
    assert "other units" in refusal(first + rows() + second + rows(8)).message
    assert read(first + rows() + first + rows(8)).time.tolist() == list(range(16))


def test_the_same_units_may_return_in_another_spelling(read):
    log = read(f"Time,PV,OP\nmin,°C,%\n{rows()}Time,PV,OP\n[minutes],[°C],[%]\n{rows(8)}")
    assert log.time.tolist() == list(range(0, 960, 60))


@pytest.mark.parametrize("setting", ["Rate:,fast", "Rate:,fast,,", "Rate,fast", "Tag:,TIC1"])
def test_a_setting_does_not_join_repeated_names(read, setting):
    log = read(f"{setting}\nTime,PV,Time,OP\n" + rows(form="{t},{pv},{t},{op}\n"))
    assert (log.columns["pv"], log.columns["op"]) == ("PV", "OP")
    assert (log.pv[3], log.op[3]) == (23.5, 50)


@pytest.mark.parametrize("quote", ['"', ""])
def test_bars_in_tags_between_spaces(read, quote):
    text = "'Tag' 'Time' 'Value'\n" + rows(form="'A|PV' '{t}' '{pv}'\n'A|OP' '{t}' '{op}'\n")
    log = read(text.replace("'", quote))
    assert (log.columns["pv"], log.pv[3], log.op[3]) == ("A|PV", 23.5, 50)


def test_quoted_empty_cells_between_spaces(read):
    log = read('"t" "OP" "PV"\n"0" "40" "1.5"\n"1" "" "2.5"\n"2" "50" "3.5"\n"3" "" "4.5"\n')
    assert (log.op.tolist(), log.pv.tolist()) == ([40, 40, 50, 50], [1.5, 2.5, 3.5, 4.5])
    assert Code.BAD_SAMPLES not in {warning.code for warning in log.warnings}


def test_nan_pads_a_short_tag_between_spaces(read):
    pads = ["08:00:00 40", "08:00:05 50", *["NaN NaN"] * 6]
    lines = [f"08:00:0{t} {t + 0.5} {pad}\n" for t, pad in enumerate(pads)]
    assert read("Time PV Time OP\n" + "".join(lines)).op.tolist() == [40] * 5 + [50] * 3


@pytest.mark.parametrize("date", ["", "2026-03-14 "])
def test_milliseconds_after_an_unquoted_comma(read, date):
    log = read("Time,PV,OP\n" + rows(form=date + "08:00:0{t},{t}00,{pv},{op}\n"))
    assert log.time == pytest.approx([1.1 * t for t in range(8)])
    assert (log.pv[3], log.op[3]) == (23.5, 50)


def test_a_three_digit_pv_is_not_milliseconds(read, refusal):
    assert read("Time,PV,OP\n" + rows(form="08:00:0{t},12{t},{op}.5,\n")).pv[3] == 123
    with_decimal_commas = "Time,PV,OP\n" + rows(form="08:00:0{t},12{t},5,{op}\n")
    assert refusal(with_decimal_commas).code is Code.UNREADABLE
