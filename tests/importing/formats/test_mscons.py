"""MSCONS messages of quarter hours, from midnight on 2 June 2025 in Berlin."""

from datetime import datetime, timedelta

import pytest
from exports import findings, first_stamp, kw, said

from parkems.errors import InputError

BERLIN = "site.timezone=Europe/Berlin"


def register(obis, values, unit=":KWH", minutes=None, offset_h=0):
    def stamp(minute):
        moment = datetime(2025, 6, 1, 22) + timedelta(hours=offset_h, minutes=minute)
        return f"{moment:%Y%m%d%H%M}?+{offset_h:02}:303"

    minutes = minutes or range(0, 15 * len(values) + 1, 15)
    readings = (
        f"QTY+{value if ':' in str(value) else f'220:{value}'}{unit}'DTM+163:{stamp(start)}'DTM+164:{stamp(end)}'"
        for value, start, end in zip(values, minutes, minutes[1:], strict=False)
    )
    return f"LIN+1'PIA+5+1-1?:{obis}:SRW'{''.join(readings)}"


def message(*registers, meter="DE1", mark="."):
    return (
        f"UNA:+{mark}? 'UNB+UNOC:3+1:500+2:500+250604:0600+X++TL'UNH+1+MSCONS:D:04B:UN:2.4c'BGM+7+X?'1+9'"
        f"LOC+172+{meter}'DTM+163:202506012200?+00:303'DTM+164:202506032200?+00:303'{''.join(registers)}UNT+9+1'UNZ+1+X'"
    )


PLAIN = message(register("1.29.0", [1, 2.5, 3, 4]))


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace("'D", "'\r\nD").encode("utf-16"),
        PLAIN[9:],
        message(register("1.10.0", [1, "2,5", 3, 4], "", offset_h=2), mark=","),
        message(register("1.5.0", [4, 10, 12, 16], ":KWT")),
        message(register("1.29.0", [1, 2.5, 3, 4]), register("1.29.1", [1, 2.5, 0, 0]), register("1.5.0", [9] * 4, "")),
        message(register("1.29.0", [1, 2.5, 3, 4], offset_h=2)).replace("?+02:303", ":203").replace("?+00:303", ":203"),
    ],
    ids=["plain", "in lines", "no UNA", "older", "power", "several registers", "no offsets"],
)
def test_a_load_profile(run, text):
    result = run(text, BERLIN)
    assert (first_stamp(result), kw(result)) == ("2025-06-02 00:00", [4, 10, 12, 16])


@pytest.mark.parametrize("minutes", [[0, 16, 30, 45, 60, 75, 90], [0, 15, 75, 90, 60, 75, 90]])
def test_a_clock_that_is_set_forward_and_back(run, minutes):
    result = run(message(register("1.29.0", [1, 2, 3, 4, 5, 6], minutes=minutes)), BERLIN)
    assert kw(result) == [4, 8, 12, 16, 20, 24]
    assert "clock was set" in said(result)


def test_export_and_reactive_power(run):
    flows = {"1.29.0": [5, 0], "2.29.0": [0, 2], "3.29.0": [2, 0], "4.29.0": [1, 1]}
    text = message(*(register(obis, values, "") for obis, values in flows.items()))
    result = run(text, BERLIN, reactive=text)
    assert (kw(result), result.site.reactive_kvar.tolist()) == ([20, -8], [12, -4])


def test_substitutes_are_kept_and_unusable_values_are_gaps(run):
    result = run(message(register("1.29.0", [1, "20:0", "67:3", 4])), BERLIN)
    assert (kw(result), findings(result)) == ([4, 8, 12, 16], {"estimated": 1, "interpolated": 1})


def test_one_of_several_meters(advised):
    assert kw(advised(PLAIN + message(register("1.29.0", [9] * 4), meter="DE2")[9:], BERLIN)) == [4, 10, 12, 16]


def test_a_message_that_is_cut_short(run):
    result = run(PLAIN[: PLAIN.rindex("DTM")], BERLIN)
    assert kw(result) == [4, 10, 12]
    assert "ends in the middle" in said(result)


def test_meter_readings_are_no_load(run):
    with pytest.raises(InputError, match="has no readings for --production"):
        run(message(register("1.8.0", [1000, 1001, 1002])), BERLIN)
    with pytest.raises(InputError, match="without readings of intervals"):
        run(message("LIN+1'PIA+5+1-1?:1.8.0:SRW'QTY+220:2729'DTM+7:202505312200?+00:303'"), BERLIN)
