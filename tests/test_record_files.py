"""A record reads the same however it was saved, and no fault in it passes in silence."""

import datetime as dt
import importlib.util
import warnings
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from closeness import approx, assert_close
from fluidq._files.record_request import RecordRequest
from fluidq._files.records import read_record

HOUR = dt.timedelta(hours=1)
TIMES = [dt.datetime(2023, 1, 30) + k * HOUR for k in range(72)]
VALUES = [k * 377 % 2300 + 0.25 * (k % 3) for k in range(72)]
QUICK = settings(
    max_examples=60,
    deadline=None,
    derandomize=True,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


@pytest.fixture
def read(tmp_path):
    """Reads lines, bytes or a file. The warnings must be those that `says` lists, and no others."""

    def read(content, inflow="pv", outflow=None, *, says=(), **options):
        path = content if isinstance(content, Path) else tmp_path / "record.csv"
        if not isinstance(content, Path):
            path.write_bytes(content if isinstance(content, bytes) else "\n".join(content).encode())
        with warnings.catch_warnings(record=True, action="always") as caught:
            record = read_record(path, RecordRequest(inflow, outflow, **options))
        said = [str(warning.message) for warning in caught]
        if says is not None:
            assert len(said) == len(says), said
            assert all(part in text for part, text in zip(says, said, strict=True)), said
        return record

    return read


def table(times=TIMES, values=VALUES, header="time,pv"):
    return [header, *(f"{time},{value}" for time, value in zip(times, values, strict=False))]


def check(record, values=VALUES, step=1, unit="hour"):
    assert_array_equal(record.values[:, 0], values)
    assert (record.step, record.time_unit) == (approx(step, rel=1e-12), unit)


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y-%m-%d %H:%M:%S+05:30",
        "%Y/%m/%d %H:%M UTC",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%Y %H.%M",
        "%d.%m.%Y %H:%M Uhr",
        "%d-%b-%Y %Hh%M",
        '"%A, %B %d, %Y %I %p"',
        '"%a, %d %b %Y %H:%M:%S -0500"',
        "%a %b %d %H:%M:%S %Y",
        "%Y年%m月%d日 %H:%M",
        "%Y%m%dT%H%M%S",
        "%Y%m%d:%H%M",
        "%Y%m%d%H",
        "%Y%m%d%H%M",
        "%d.%m.%Y %H:%M - %d.%m.%Y %H:59",
        "%H:%M",
    ],
)
def test_a_time_may_be_spelt_in_any_way(read, spelling):
    check(read(table(time.strftime(spelling) for time in TIMES)))


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("Date,Time", "%d/%m/%Y,%H:%M"),
        ("Uhrzeit,Datum", "%H:%M,%d.%m.%Y"),
        ("date,hour", "%Y-%m-%d,%H"),
        ("date,time", "%Y%m%d,%H:%M"),
        ("Year,Month,Day,Hour,Minute", "%Y,%m,%d,%H,30"),
        ("year,day,hour", "%Y,%j,%H%M"),
        ("month,day,hour", "%b,%d,%H"),
        ("month,hour", "%m,%H"),
    ],
)
def test_the_time_may_take_several_columns(read, header, spelling):
    check(read(table((time.strftime(spelling) for time in TIMES), header=f"{header},pv")))


def test_the_end_of_a_day_may_be_24_00(read):
    check(read(table(f"{time:%Y-%m-%d} {time.hour + 1:02}:00" for time in TIMES)))


def test_months_may_have_their_names_in_other_languages(read):
    for names in ("janv. févr. mars avr. mai juin juil. août", "Jän Feb März Apr Mai Jun Jul Aug"):
        lines = table(f"1 {name} 2023" for name in names.split())
        check(read(lines), VALUES[:8], unit="month")


def test_numbers_may_tell_the_time(read):
    check(read(table(1675036800 + 3600 * k for k in range(72))))
    check(read(table(1675036800_000 + 900_000 * k for k in range(72))), step=0.25)
    check(read(table(f"{44956 + k / 24:.6f}" for k in range(72)), says=["day numbers"]))
    check(read(table(range(0, 720, 10), header="Time (min),pv")), step=1 / 6)
    check(read(table(range(0, 144, 2))), step=2, unit="unit of time")


def test_a_calendar_month_or_year_is_the_unit(read):
    months = [dt.date(1995 + k // 12, k % 12 + 1, 1) for k in range(72)]
    for spelling in ("%Y-%m-%d", "%Y-%m", "%m/%Y", "%b-%y", "%B %Y", "%Y%m", "%YM%m"):
        check(read(table(f"{month:{spelling}}" for month in months), says=None), unit="month")
    check(read(table(month - dt.timedelta(1) for month in months)), unit="month")
    check(
        read(table((f"{m.year},{m.month}" for m in months), header="year,month,pv")), unit="month"
    )
    check(read(table(range(1900, 1972), header="Year,pv")), unit="year")
    check(read(table(f"{1900 + k}-10-01" for k in range(72))), unit="year")
    check(read(table(f"{1900 + k // 4}Q{k % 4 + 1}" for k in range(72))), unit="quarter")
    check(read(table(months[0] + dt.timedelta(28 * k) for k in range(72))), step=28 * 24)
    with pytest.raises(ValueError, match=r"line 4: .* 1 row missing"):
        read(table([*months[:2], *months[3:]]))


def test_the_whole_column_settles_the_order_of_day_and_month(read):
    early = [time.replace(month=1, day=1) + k // 24 * 24 * HOUR for k, time in enumerate(TIMES)]
    check(read(table(f"{time:%d/%m/%Y %H:%M}" for time in early), says=["read as dmy"]))
    check(read(table(f"{time:%m/%d/%Y %H:%M}" for time in early), says=["read as mdy"]))
    doubtful = table(f"{k:02}/01/2023" for k in range(1, 13))
    with pytest.raises(ValueError, match=r"line 3: '02/01/2023' could be .* --dates"):
        read(doubtful)
    check(read(doubtful, dates="dmy"), VALUES[:12], step=24)
    check(read(doubtful, dates="mdy"), VALUES[:12], unit="month")
    with pytest.raises(ValueError, match="line 4: '01/15/2023' is not a date in the order dmy"):
        read(table(["13/01/2023", "14/01/2023", "01/15/2023"]))


@QUICK
@given(
    marks=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", "|.", ",,"]),
    grouping=st.sampled_from(["", "other", "\u00a0", "'"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from([[], ["Site 4, März", ""], ["Latitude;45.5", "Exported;2024-01-31"]]),
    has_units_row=st.booleans(),
)
def test_the_form_of_a_text_does_not_matter(read, marks, grouping, encoding, title, has_units_row):
    separator, mark = marks
    grouping = {".": ",", ",": "."}[mark] if grouping == "other" else grouping
    spelt = [f"{value:,}".translate({44: grouping, 46: mark}) for value in VALUES]
    head = [["Zeit", "PV"], ["", "m³/s"]] if has_units_row else [["Zeit", "PV (m³/s)"]]
    rows = [*head, *zip(map(str, TIMES), spelt, strict=True)]
    lines = [line.replace(";", separator) for line in title]
    lines += [separator.join(f'"{c}"' if separator in c else c for c in row) for row in rows]
    record = read("\r\n".join(lines).encode(encoding))
    check(record)
    assert record.columns["inflow"].unit == "m³/s"


def test_a_lone_column_may_have_a_decimal_comma(read):
    check(read(["PV (kW)", *(f"{value:g}".replace(".", ",") for value in VALUES)]), unit="row")
    check(read(["1,5", "2,5"], "1", decimal=","), [1.5, 2.5], unit="row")
    check(read(["1,5", "2,5"], "2", says=["--decimal"]), [5, 5], unit="row")


def test_digits_that_may_be_grouped_need_the_decimal_mark(read):
    for lines in (["year;pv", "1871;1.120", "1872;963"], ["year,pv", '1871,"1,120"', "1872,963"]):
        with pytest.raises(ValueError, match=r"line 2: .* could be 1.12 or 1120. .* --decimal"):
            read(lines)
        check(read(lines, decimal="," if ";" in lines[0] else "."), [1120, 963], unit="year")


def test_a_column_is_found_by_a_name_that_suits_no_other(read):
    lines = table(values=["1,2,3,4"] * 3, header="time,PV (kW),PV uncert (%),Load [kW],load [kVA]")
    assert read(lines, "pv").values[0] == 1
    assert read(lines, "load_kva").values[0] == 4
    assert read(lines, "column4").values[0] == read(lines, "4").values[0] == 3
    assert read(lines, "40", "PV").constants == {"inflow": 40}
    with pytest.raises(ValueError, match=r"could be 'Load \[kW\]' or 'load \[kVA\]'"):
        read(lines, "load")
    with pytest.raises(ValueError, match=r"no such column. Choose from 'time', 'PV \(kW\)'"):
        read(lines, "wind")
    read(lines, "pv", "column5", says=["nothing is converted"])


def test_a_file_needs_no_header(read):
    lines = [f"{time} {value} 7" for time, value in zip(TIMES, VALUES, strict=True)]
    record = read(lines, "3", "column4")
    check(record)
    assert set(record.values[:, 1]) == {7}
    assert read(lines, "3", "4", says=["write column4"]).constants == {"outflow": 4}
    check(read(["# date time pv load", *lines]))
    check(read(["when pv (kW) load (kW)", *lines]))


def test_a_table_may_come_as_programs_export_it(read):
    check(read(["My site", *table()[1:]], "2", says=["line 1: 1 row above"]))
    check(read(['"time" "pv"', *(f'"{k + 1}" "{TIMES[k]}" {VALUES[k]}' for k in range(72))]))
    check(read(["time,pv", "20d,14n", *table()[1:]], says=["line 2: 1 row under"]))
    header, *rows = table(range(1900, 1972), header="year,pv")
    record = read([header, ",10^8 m3", *rows], says=["line 2"])
    check(record, unit="year")
    assert record.columns["inflow"].unit == "10^8 m3"


def test_totals_and_repeated_headers_are_left_out_aloud(read):
    lines = table()
    check(read([*lines, "Total,1e5", "Source: a meter"], says=["line 74: 2 rows at the end"]))
    check(read([*lines[:9], lines[0], *lines[9:]], says=["line 10: 1 repeat of the header"]))
    check(read(["pv", *map(str, VALUES), str(sum(VALUES))], says=["the sum"]), unit="row")


@pytest.mark.parametrize("row", [0, 1, 3])
@pytest.mark.parametrize("blank", ["", "NaN", "#N/A", "-"])
def test_a_missing_value_is_refused_wherever_it_stands(read, row, blank):
    with pytest.raises(ValueError, match=f"line {row + 2}: 'pv' has no value .* --fill"):
        read(table(values=[blank if k == row else k for k in range(4)]))


@pytest.mark.parametrize(
    ("fill", "expected"),
    [
        ("linear", [1, 3, 5, 7]),
        ("previous", [1, 1, 1, 7]),
        ("zero", [1, 0, 0, 7]),
        ("drop", [1, 7]),
    ],
)
def test_gaps_and_missing_values_are_filled_alike(read, fill, expected):
    holes = read(table(values=[1, "", "", 7, 8, 9]), fill=fill, says=["2 missing of 6"])
    gap = table(TIMES[:1] + TIMES[3:], [1, 7, 8, 9])
    check(holes, [*expected, 8, 9])
    check(read(gap, fill=fill, says=["2 rows missing, in 1 gap"]), [*expected, 8, 9])
    lone = read(["pv", "1", "", '""', "7", "8", "9"], fill=fill, says=["line 3"])
    check(lone, [*expected, 8, 9], unit="row")


def test_rows_are_sorted_and_repeats_follow_a_rule(read):
    header, *rows = table()
    check(read([header, *rows[::-1]], says=["newest row comes first"]))
    check(read([header, *rows[9:], *rows[:9]], says=["line 65: its time is before"]))
    check(read([header, *rows[:9], *rows[8:]], says=["line 11: it repeats the time of line 10"]))
    clash = table([TIMES[0], TIMES[1], TIMES[1], TIMES[2]], [1, 2, 6, 3])
    with pytest.raises(ValueError, match=r"line 4: it repeats the time of line 3 .* --repeats"):
        read(clash)
    for rule, value in {"first": 2, "last": 6, "mean": 4, "sum": 8}.items():
        check(read(clash, repeats=rule, says=[rule]), [1, value, 3])


@pytest.mark.parametrize(
    ("zone", "minutes"), [("Europe/London", 30), ("America/New_York", 60), ("Australia/Sydney", 60)]
)
def test_local_times_run_on_through_daylight_saving(read, zone, minutes):
    start, values = dt.datetime(2023, 3, 1, tzinfo=dt.UTC), range(260 * 24 * 60 // minutes)
    local = [(start + k * minutes / 60 * HOUR).astimezone(ZoneInfo(zone)) for k in values]
    naive = table((time.replace(tzinfo=None) for time in local), values)
    check(read(table(local, values)), values, minutes / 60)
    check(read(naive, says=["2 such changes"]), values, minutes / 60)
    with pytest.raises(ValueError, match="repeats the time"):
        read(naive, daylight_saving=False)


def test_local_midnights_are_a_day_apart_and_another_nights_hour_is_a_gap(read):
    first = dt.datetime(2023, 3, 1, tzinfo=ZoneInfo("Europe/Berlin"))
    check(read(table(first + dt.timedelta(k) for k in range(72))), step=24)
    with pytest.raises(ValueError, match=r"line 4: it comes 2 h after .* 1 row missing"):
        read(table(TIMES[:2] + TIMES[3:]))


def test_uneven_steps_are_refused_or_averaged(read):
    lines = table([TIMES[0] + hours * HOUR for hours in (0, 1, 2, 2.5, 4, 5)], [1, 2, 4, 8, 0, 3])
    with pytest.raises(ValueError, match=r"line 5: it comes 30 min after .* --resample 1"):
        read(lines)
    check(read(lines, resample=1, says=["holds until"]), [1, 2, 6, 8, 0, 3])
    check(read(lines, time=["none"]), [1, 2, 4, 8, 0, 3], unit="row")
    check(read(table(), resample=3), np.reshape(VALUES, (-1, 3)).mean(axis=1), step=3)
    late = [time + dt.timedelta(seconds=k * k % 13) for k, time in enumerate(TIMES)]
    check(read(table(late), says=["taken as even"]))


def test_negative_values_follow_a_rule(read):
    lines = table(values=[2, -9999, 4])
    with pytest.raises(ValueError, match=r"line 3: 'pv' is -9999 .* --negative zero"):
        read(lines)
    check(read(lines, negative="zero", says=["1 negative value"]), [2, 0, 4])
    check(read(lines, negative="missing", fill="linear", says=["negative", "missing"]), [2, 3, 4])


def test_amounts_become_rates(read):
    lines = table((TIMES[0] + k * HOUR / 4 for k in range(72)), header="time,PV (kWh)")
    check(read(lines, says=["--amounts"]), step=0.25)
    check(read(lines, amounts=True), 4 * np.array(VALUES), step=0.25)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([], "no rows of numbers"),
        (table(values=[1]), "one row"),
        (table(values=[1, 2, "about 3", 4]), "line 4: 'about 3' in 'pv' is not a number"),
        (["pv", "about 3", *"12345"], "line 2: 'about 3'"),
        (table(values=[1, 2, "inf", 4]), "line 4: 'inf' is not finite"),
        (table(values=[1, 2, "3,5", 4, 5, 6]), "line 4: it has 3 entries, but the header has 2"),
        (table([*TIMES[:5], "2023-02-30 01:00", *TIMES[6:]]), "line 7: .* is not a date"),
        (table([*TIMES[:5], "", *TIMES[6:]]), "line 7: '' is no time"),
        (table([*TIMES[:5], f"{TIMES[5]}Z", *TIMES[6:]]), "line 7: some times have an offset"),
        (table([*TIMES[:5], "2203-01-30 05:00"]), "line 7: a gap of"),
    ],
)
def test_a_fault_is_refused_with_its_line(read, lines, message):
    with pytest.raises(ValueError, match=message):
        read(lines)


def test_a_workbook_gives_its_dates_and_the_sheet_asked_for(read, tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "site.xlsx"
    one, two = book.active, book.create_sheet("Apart")
    for row in (["Site 4"], [], [None, "When", "PV (kW)"]):
        one.append(row)
    two.append(["Date", "Time", "PV"])
    for time, value in zip(TIMES, VALUES, strict=True):
        one.append([None, time, value])
        two.append([time.date(), time.time(), 2 * value])
    book.save(path)
    with pytest.raises(ValueError, match=r"several sheets .* --sheet one of 'Sheet', 'Apart'"):
        read(path)
    check(read(path, sheet="1"))
    check(read(path, sheet="apart"), 2 * np.array(VALUES))


@pytest.mark.parametrize("name", ["723170TYA.CSV", "703165TY.csv"])
def test_a_typical_year_is_read_in_the_order_of_the_file(read, name):
    path = Path(importlib.util.find_spec("pvlib").origin).parent / "data" / name
    expected = np.loadtxt(path, delimiter=",", skiprows=2, usecols=4)
    check(read(path, "GHI", says=["typical year"]), expected)


@QUICK
@given(hours=st.lists(st.integers(1, 9), min_size=8, max_size=30), step=st.integers(1, 4))
def test_resampling_averages_what_holds_in_each_hour(read, hours, step):
    hours = [2, 2, 3, *[2] * len(hours), *hours]
    times = [TIMES[0] + int(hour) * HOUR for hour in np.cumsum([0, *hours])]
    hourly = np.repeat(VALUES[: len(times)], [*hours, 2])
    expected = hourly[: len(hourly) // step * step].reshape(-1, step).mean(axis=1)
    record = read(table(times), resample=step, says=None)
    assert_close(record.values[:, 0], expected, atol=1e-9)


@settings(QUICK, max_examples=200)
@given(
    header=st.sampled_from(["time,pv", "year,pv", "hour,pv", "day,month,pv", "date,hour,pv"]),
    cells=st.lists(
        st.sampled_from(
            ["1", "2", "0", "-3", "1e19", "1999", "0.5", "", "x", "1:00", "1/2/03", '"']
        )
        | st.sampled_from([str(time) for time in TIMES[:4]]),
        max_size=18,
    ),
    fill=st.sampled_from([None, "linear", "drop"]),
)
def test_any_text_gives_rates_or_an_error_that_names_the_file(read, header, cells, fill):
    width = header.count(",") + 1
    lines = [header, *(",".join(cells[k : k + width]) for k in range(0, len(cells), width))]
    try:
        record = read(lines, fill=fill, repeats="mean", says=None)
    except ValueError as error:
        assert "record.csv" in str(error)
    else:
        assert np.all(record.values >= 0) and 0 < record.step < np.inf
