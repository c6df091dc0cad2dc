"""Envelope files as people save them: each reads like a clean one, or says what is in doubt."""

import io
import re
from datetime import UTC, date, datetime, time, timedelta

import openpyxl
import pytest

from gridwarden_analytics.errors import DataError
from gridwarden_control import InputError
from gridwarden_twin.imports.envelope.options import EnvelopeOptions
from gridwarden_twin.imports.envelope.reading import read_envelope

NOW_S = datetime(2026, 10, 20, 12, tzinfo=UTC).timestamp()
SITES = ("farm", "mill", "0012", "1200023305967", "07", "007")
EXPORT_KW = {"direction": "export", "unit": "kW"}
# London is an hour ahead of UTC until 25 October.
CLEAN = {
    "farm": [
        ("10-21 22:00", "10-21 22:30", {"export_kw": 3.5}),
        ("10-21 22:30", "10-21 23:00", {"export_kw": 0}),
    ]
}
LONG = (
    "site,start,end,export_kw\n"
    "farm,2026-10-21T23:00+01:00,2026-10-21T23:30+01:00,3.5\n"
    "farm,2026-10-21T23:30+01:00,2026-10-22T00:00+01:00,0\n"
)
HALF_HOURS = [f"{n // 2:02}:{n % 2 * 30:02}" for n in range(49)]


def envelope(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_envelope(content, EnvelopeOptions(**options), SITES, "Europe/London", NOW_S)


def read(content, **options):
    def utc(time_s):
        return f"{datetime.fromtimestamp(time_s, UTC):%m-%d %H:%M}"

    return {
        site: [(utc(start_s), utc(end_s), levels.as_fields()) for start_s, end_s, levels in steps]
        for site, steps in envelope(content, **options).steps.items()
    }


def workbook(*sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def wide(day, headings, values=None):
    values = range(len(headings)) if values is None else values
    return "\n".join(
        ",".join(map(str, row))
        for row in (("site", "date", "limit", *headings), ("farm", day, "export_kw", *values))
    )


def long(day, columns, times):
    rows = [f"farm,{day},{cells},{n}" for n, cells in enumerate(times)]
    return "\n".join([f"site,date,{columns},export_kw", *rows])


def half_hours(first, count):
    starts = [datetime.fromisoformat(first) + timedelta(minutes=30 * n) for n in range(count + 1)]
    texts = [f"{start:%m-%d %H:%M}" for start in starts]
    return {"farm": [(*texts[n : n + 2], {"export_kw": n}) for n in range(count)]}


FORMS = {
    "ISO times": LONG,
    "a BOM and CRLF": "\ufeff" + LONG.replace("\n", "\r\n"),
    "UTF-16 with tabs": LONG.replace(",", "\t").encode("utf-16"),
    "a code page": ("Réseau Électrique\n" + LONG).encode("cp1252"),
    "titles, a total and a remark": f"Envelope,25/12/2026\n\n{LONG}Total,,,3.5\nSent by the desk",
    "semicolons and decimal commas": "Site ID;Date;From;To;Export limit (kW)\n"
    "farm;21.10.2026;23:00;23:30;3,5\nfarm;21.10.2026;23:30;24:00;0",
    "units below the names": LONG.replace("_kw\n", "\n,,,[kW]\n"),
    "an end of 00:00, in reverse": "site,date,start,end,exportKW\n"
    "farm,21/10/2026,23:30,00:00,0\nfarm,21/10/2026,23:00,23:30,3.5",
    "ends that include their minute": "site,date,start,end,export_kw\n"
    "farm,2026-10-21,23:00,23:29,3.5\nfarm,2026-10-21,23:30,23:59:59,0",
    "no end": "site,start,export_kw\nfarm,2026-10-21 23:00,3.5\nfarm,2026-10-21 23:30,0",
    "only ends": "site,Interval ending,export_kw\nfarm,2026-10-21 23:30,3.5\nfarm,2026-10-22,0",
    "dates and times apart": "site,Start date,Start time,End date,End time,export_kw\n"
    "farm,21 Oct 2026,11:00 PM,21 Oct 2026,11:30 PM,3.5\n"
    "farm,21 Oct 2026,11:30 PM,22 Oct 2026,12:00 AM,0",
    "UTC in a heading": "site,Time (UTC),export_kw\n"
    "farm,2026-10-21 22:00,3.5\nfarm,2026-10-21 22:30,0",
    "UTC in a title": "All times are UTC\nsite,time,export_kw\n"
    "farm,2026-10-21 22:00,3.5\nfarm,2026-10-21 22:30,0",
    "a column of time zones": "site,start,Time zone,export_kw\n"
    "farm,2026-10-22 00:00,Europe/Paris,3.5\nfarm,2026-10-22 00:30,Europe/Paris,0",
    "a rating beside the limit": LONG.replace("site,", "site,capacity_kw,").replace("m,", "m,9,"),
    "an offset to the west": "site,start,export_kw\n"
    "farm,2026-10-21 17:00-05:00,3.5\nfarm,2026-10-21 17:30-05:00,0",
    "Unix times": "site,start,export_kw\nfarm,1792620000,3.5\nfarm,1792621800,0",
    "ranges": "site,date,period,export_kw\n"
    "farm,2026-10-21,23:00-23:30,3.5\nfarm,2026-10-21,23:30-00:00,0",
    "settlement periods": "site,Settlement Date,Settlement Period,export_kw\n"
    "farm,2026-10-21,47,3.5\nfarm,2026-10-21,48,0",
    "counts of days": "site,date,start,end,export_kw\n"
    "farm,46316,0.958333,0.979167,3.5\nfarm,46316,0.979167,1,0",
    "watts, and a direction on each row": "site,start,direction,limit,unit\n"
    "farm,2026-10-21 23:00,Export,3500,W\nfarm,2026-10-21 23:30,Export,0,W",
    "wide": wide("2026-10-21", ["22:30", "23:00", "23:30"], ["", 3.5, 0]),
    "wide, with full times": "site,direction,unit,2026-10-21T22:00Z,2026-10-21T22:30Z\n"
    "farm,export,kW,3.5,0",
    "wide, with ranges": wide("2026-10-21", ["23:00-23:30", "23:30 - 24:00"], [3.5, 0]),
    "wide, with periods": wide("2026-10-21", ["SP47", "SP48"], [3.5, 0]),
    "wide, with the limit in each heading": "site,date,export_kw 23:00,export_kw 23:30\n"
    "farm,2026-10-21,3.5,0",
    "wide, with the limit in a title": "Export limits (kW), 20/10/2026\n"
    "site;date;23:00;23:30\nfarm;2026-10-21;3,5;0",
    "a workbook": workbook(
        [["Read me"], ["Issued", date(2026, 10, 20)]],
        [
            ["site", "date", "start", "end", "export_kw"],
            ["farm", date(2026, 10, 21), time(23), time(23, 30), 3.5],
            ["farm", date(2026, 10, 21), time(23, 30), timedelta(days=1), 0],
        ],
    ),
    "a wide workbook": workbook(
        [
            ["site", "type", *(datetime.fromisoformat(f"2026-10-21 23:{m}0") for m in (0, 3))],
            ["farm", "Export (kW)", 3.5, 0],
        ]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_reads_like_a_clean_one(form):
    assert read(FORMS[form]) == CLEAN


def test_options_say_what_the_file_does_not():
    bare = "site,22:00,22:30\nfarm,3.5,0"
    assert read(bare, day="tomorrow", timezone="UTC", **EXPORT_KW) == CLEAN
    assert read("site,start,export_a\nmill,2026-10-21T10:00Z,16", step_min=15) == {
        "mill": [("10-21 10:00", "10-21 10:15", {"export_a": 16})]
    }


@pytest.mark.parametrize("last", ["24:00", "00:00"])
def test_times_from_half_past_midnight_to_midnight_are_ends(last):
    times, day = [*HALF_HOURS[1:-1], last], half_hours("2026-10-20 23:00", 48)
    assert read(wide("2026-10-21", times)) == read(long("2026-10-21", "time", times)) == day


@pytest.mark.parametrize(
    ("day", "first", "clocks"),
    [
        ("2026-10-25", "2026-10-24 23:00", HALF_HOURS[:4] + HALF_HOURS[2:]),
        ("2027-03-28", "2027-03-28 00:00", HALF_HOURS[:2] + HALF_HOURS[4:]),
    ],
)
def test_a_day_has_50_or_46_half_hours_when_the_clocks_change(day, first, clocks):
    starts, periods = clocks[:-1], range(1, len(clocks))
    for text in (
        wide(day, starts),
        wide(day, clocks[1:]),
        wide(day, periods),
        long(day, "period", periods),
        long(day, "start", starts),
        long(day, "start,end", map(",".join, zip(starts, clocks[1:], strict=True))),
    ):
        assert read(text) == half_hours(first, len(starts))


def test_the_hour_that_the_clocks_skip_may_be_there_if_it_is_blank():
    text = wide("2027-03-28", HALF_HOURS[:-1], [0, 1, "", "", *range(2, 46)])
    assert read(text) == half_hours("2027-03-28 00:00", 46)


def test_a_blank_is_no_limit_and_is_counted():
    text = "site,date,10:00,10:30,11:00\nfarm,2026-10-21,0,,2\nmill,2026-10-21,-"
    assert [levels for *_, levels in read(text, **EXPORT_KW)["farm"]] == [
        {"export_kw": 0},
        {"export_kw": 2},
    ]
    assert "Blank cells, which set no limit: 4." in envelope(text, **EXPORT_KW).assumed


def test_both_directions_share_a_step():
    text = "site,limit,2026-10-21T10:00Z,2026-10-21T10:30Z\nfarm,export_kw,1,2\nfarm,import_a,60,"
    assert [levels for *_, levels in read(text)["farm"]] == [
        {"export_kw": 1, "import_a": 60},
        {"export_kw": 2},
    ]


@pytest.mark.parametrize(
    ("cell", "site"),
    [("12", "0012"), ("12.0", "0012"), ("'0012", "0012"), ('"1,200,023,305,967"', SITES[3])],
)
def test_an_id_that_a_spreadsheet_made_a_number_finds_its_site(cell, site):
    assert read(LONG.replace("farm", cell)) == {site: CLEAN["farm"]}


def test_todays_file_can_be_sent_again_without_the_steps_that_have_ended():
    found = envelope(wide("2026-10-20", HALF_HOURS[:-1]))
    assert (found.steps["farm"][0].start_s, len(found.steps["farm"])) == (NOW_S, 22)
    assert "Limits that have already ended, and are left out: 26." in found.assumed


def test_what_was_assumed_is_said():
    found = envelope("site,time,export_kw,note\n12,21/10/2026 10:00,1\n12,21/10/2026 10:30,1")
    for words in ("day first", "lasts 30 min", "in Europe/London", '"12" is 0012'):
        assert words in " ".join(found.assumed)
    assert found.unused_columns == ["note"]
    assert envelope(LONG).assumed == []


FIRST = LONG.splitlines()[1]
REFUSALS = [
    ("site,date,10:00,10:30\nfarm,2026-10-21,1,2", "line 2: .*--direction export.*--unit kW"),
    ("Data export\nsite,start,kw\nfarm,2026-10-21 10:00,1", "line 3: .* limits' direction. "),
    (LONG.replace("export_kw", "export"), "line 2: .* limits' unit. "),
    (LONG.replace("export_kw", "export_kwh"), 'line 1: the column "export_kwh" is not a limit'),
    (LONG.replace("_kw", "_kw,imprt_kw"), "line 1: .*Did you mean import_kw"),
    (LONG.replace("_kw", "_kw,Export limit kW"), "line 1: two columns hold the same limit"),
    (LONG.replace("_kw", "_kw_per_phase"), 'the column "export_kw_per_phase" is not a limit'),
    (long("2026-10-21", "start,duration", ["10:00,15", "11:00,15"]), '"duration" .* --step-min'),
    (long("2026-10-21", "start,tz", ["10:00,UTC", "11:00,CET"]), "line 3: its time zone differs"),
    (wide("2026-10-20T23:00Z", [1, 2]), "line 2.* has a time of day"),
    (LONG.replace("farm", "barn"), '^line 2: there is no site called "barn".\nNothing was'),
    (LONG.replace("farm", "Farm"), "Did you mean farm"),
    (LONG.replace("farm", "7"), "Did you mean 007 or 07"),
    (LONG.replace("farm", "1.20002E+12"), "line 2: a spreadsheet has rounded"),
    (LONG + FIRST.removeprefix("farm"), "line 4: it names no site"),
    (LONG + FIRST, "line 4: farm's export_kw from 2026-10-21T23:00:00.01:00 repeats line 2"),
    (LONG + FIRST.replace("23:00", "23:10"), "line 4: .* overlaps line 2"),
    (wide("2026-10-21", ["10:00", "10:30", "10:30"]), 'line 2, column "10:30": .* repeats'),
    (wide("2026-10-21", HALF_HOURS[:-1]) + "\nfarm,2026-10-21,export_kw,1", "line 3.* repeats"),
    (LONG.replace("3.5", "-3.5"), 'line 2: export_kw = "-3.5" must be from 0 to 1,000,000'),
    (LONG.replace("3.5", "#N/A"), 'line 2: "#N/A" is not a limit'),
    (LONG.replace("3.5", '"3,680"'), "for decimals or for thousands. Say which with --decimal"),
    (LONG.replace("3.5", "").replace(",0\n", ","), "every limit in it is blank"),
    (LONG.replace("22T00:00", "21T23:30"), "line 3: its end must be after its start"),
    (LONG + FIRST.replace("2026", "2025"), "line 4: its step on 2025-10-21 is wholly in the past"),
    (wide("2026-10-20", ["09:00", "09:30"]), "line 2.*2026-10-20 is wholly in the past"),
    (wide("01/11/2026", ["09:00", "09:30"]), "--date-order dmy"),
    (wide("", ["09:00", "09:30"]), "line 2.*give the day with --day"),
    (wide("2026-10-21", ["09:00", "9:3O", "10:00"]), 'line 1: the column "9:3O" is not a time'),
    (wide("2026-10-21", ["23:30", "00:00", "00:30"]), 'column "00:00": the times pass midnight'),
    (wide("2026-10-21", HALF_HOURS), "--stamps start or --stamps end"),
    (wide("2026-10-21", range(48)), 'column "0": .*Number them from 1'),
    (wide("2026-10-21", range(1, 25)), "could be hours or half hours"),
    (wide("2026-10-25", range(1, 49)), "line 2.*2026-10-25 has 50 periods .* the file has 48"),
    (wide("2027-03-28", range(1, 49)), 'column "47": 2027-03-28 has 46 periods'),
    (wide("2026-10-25", HALF_HOURS[:-1]), 'column "01:00": .* show 2026-10-25 01:00 twice'),
    (wide("2027-03-28", HALF_HOURS[:-1]), 'column "01:00": .* skip 2027-03-28 01:00'),
    (long("2026-10-21", "start", ["10:00"]), "line 2: .*--step-min"),
    (long("2026-10-21", "start", ["08:00", "12:00", "20:00"]), "line 2: .*--step-min"),
    (long("2026-10-21", "start", ["9", "10"]), "line 2: start = 9 may be an hour or a period"),
    (
        long("2026-10-21", "start", ["10:00", "10:30"])
        + "\nmill,2026-10-21,10:00,1\nmill,2026-10-21,11:00,1",
        "line 4: .*--step-min",
    ),
    ("time,load_kw\n2026-10-21 10:00,1", "no row is an envelope's header"),
    ("id,name,feeder,rated_kw\nfarm,Farm,f1,50", "no row is an envelope's header"),
    (workbook(*[[["site", "10:00"], ["farm", 1]]] * 2), "several sheets .* --sheet"),
]


@pytest.mark.parametrize(("text", "words"), REFUSALS, ids=[words for _, words in REFUSALS])
def test_a_doubt_or_a_fault_is_named(text, words):
    with pytest.raises((InputError, DataError), match=re.compile(words, re.S)):
        read(text)


@pytest.mark.parametrize(
    ("form", "options", "words"),
    [
        ("ISO times", {"direction": "import"}, "line 2: the direction is given as export and as"),
        ("wide, with the limit in a title", {"unit": "A"}, "the unit is given as A and as kW"),
        ("wide", {"day": "2026-10-22"}, "it is for 2026-10-21, but --day is 2026-10-22"),
        ("UTC in a heading", {"timezone": "Europe/London"}, "its times are in UTC"),
        ("no end", {"stamps": "end"}, "its times are each step's start"),
    ],
)
def test_an_option_never_overrules_the_file(form, options, words):
    with pytest.raises(InputError, match=words):
        read(FORMS[form], **options)
