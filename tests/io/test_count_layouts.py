"""Counts as firms and cities publish them: by site, day and class, and for the period that the file shows."""

import warnings

import count_sheets as sheets
import numpy as np
import pandas as pd
import pytest
from count_sheets import CHOICE, NAMES, random_count, write

import hjjunction as hj
from hjjunction import io
from hjjunction import traffic as tr


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (path := tmp_path / "counts.csv").write_text(text.replace("|", "\n"))
        return io.read_counts(path, **options)

    return read


def demand(counts):
    return tr.roundabout(counts).rules["south"].demand


@pytest.mark.slow
@pytest.mark.parametrize("layout", sheets.WITHOUT_CLASSES + sheets.WITH_CLASSES, ids=lambda layout: layout.__name__)
def test_a_random_count_has_the_same_volumes_in_every_layout(tmp_path, layout):
    choice = CHOICE if layout in sheets.NEED_A_CHOICE else {}
    for seed in range(3):
        count = random_count(seed)
        path = write(tmp_path / "counts.csv", layout(count), ",;\t"[seed % 3])
        table, trucks = io.read_counts(path, **choice), count.trucks * (layout in sheets.WITH_CLASSES)
        np.testing.assert_allclose(table[NAMES], count.all)
        in_cars = io.read_counts(path, pce=2.5, **choice)
        np.testing.assert_allclose(in_cars[NAMES].sum(), (count.all + 1.5 * trucks).sum(axis=0))
        sent = demand(table)
        assert list(sent) == [60 * count.step * row for row in range(len(table) + 1)]
        assert sum(sent.values()) * count.step / 60 == pytest.approx((count.all + trucks)[:, 6:9].sum())
        second = io.read_counts(path, period=f"{count.times()[1]}-{count.times(later=1)[1]}", **choice)
        np.testing.assert_allclose(second[NAMES], count.all[1:2])
        assert tr.roundabout(second).period == 60 * count.step


def test_sheets_of_classes_are_added_up(tmp_path):
    count, book = random_count(0), pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Turn", "Left"])
    for name, cars in {"Lights": count.cars, "Buses": count.trucks, "Totals": count.all}.items():
        sheet = book.create_sheet(name)
        for row in sheets.centred_names(count._replace(cars=cars, trucks=0 * cars)):
            sheet.append(row)
    book.save(path := tmp_path / "counts.xlsx")
    np.testing.assert_allclose(io.read_counts(path, pce=3)[NAMES], count.cars + 3 * count.trucks)
    np.testing.assert_allclose(io.read_counts(path, sheet="Buses")[NAMES], count.trucks)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("Movement,Volume (veh/h)|NBT,300|EBT,50", 3600),
        ("Movement,Lanes,Speed,Peak hour volume,PHF|NBT,2,50,300,0.9|EBT,1,50,50,0.9", 3600),
        (",NBT,EBT|Lanes,2,1|Volume (vph),300,50|Speed,50,50", 3600),
        ("60 Minute Counts|DATE,TIME,INTID,NBT,EBT|1/2/2025,1700,1,300,50", 3600),
        ("15 Minute Counts|DATE,TIME,INTID,NBT,EBT|1/2/2025,1700,1,300,50", 900),
        ("Time,NBT,EBT|23:30-0:00,300,50", 1800),
        ("[Links]|RECORDNAME,INTID,NB,EB|Lanes,1,2,2|[Lanes]|RECORDNAME,INTID,NBT,EBT|Up Node,1,4,5|Lanes,1,2,1|"
         "Volume,1,250,50|HeavyVehicles,1,20,0|[Timeplans]|RECORDNAME,INTID,DATA|Cycle Length,1,90", 3600),
    ],
)  # fmt: skip
def test_one_count_lasts_as_the_file_says(read, text, seconds):
    assert demand(read(text)) == {0: 300 * 3600 / seconds, seconds: 0}


@pytest.mark.parametrize(
    "text", ["NBT,EBT|300,50", "NBT,300|EBT,50", "Time,NBT,EBT|17:00,300,50", ",NBT,EBT|Total,300,50"]
)
def test_one_count_is_otherwise_an_hour_as_in_a_dict_and_that_is_told(read, text):
    with pytest.warns(hj.ModelWarning, match="one hour|60 min"):
        table = read(text)
    assert demand(table) == demand({"NBT": 300, "EBT": 50}) == demand(pd.DataFrame([{"NBT": 300, "EBT": 50}]))
    assert demand(read(text, interval=900)) == {0: 1200, 900: 0}


def test_a_row_cut_from_a_series_is_still_a_quarter_of_an_hour(read):
    with pytest.warns(hj.ModelWarning, match="15 min"):
        assert demand(read("Time,NBT,EBT|7:00,300,1|7:15,1,1").iloc[:1]) == {0: 1200, 900: 0}


def test_two_peak_hours_do_not_last_until_each_other(read):
    text = "60 Minute Counts|DATE,TIME,INTID,NBT,EBT|1/2/2025,700,1,300,5|1/2/2025,1700,1,400,5"
    assert demand(read(text, period="pm")) == {0: 400, 3600: 0}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*nothing was counted")
        assert demand(read(text)) == {0: 300, 3600: 0, 36000: 400, 39600: 0}


def test_peak_is_the_busiest_whole_hour(read):
    rows = zip(["7:00", "7:30", "8:00", "8:30", "16:00", "16:30", "17:00"], [1, 5, 6, 2, 9, 3, 1], strict=True)
    text = "Time,NBT,EBT|" + "|".join(f"{time},{count},0" for time, count in rows)
    found = {period: read(text, period=period)["NBT"].tolist() for period in ("am", "pm", "peak", "7:30 AM - 9:00 AM")}
    assert list(found.values()) == [[5, 6], [9, 3], [9, 3], [5, 6, 2]]


def test_words_beside_the_counts_are_classes_only_if_they_tell_rows_apart(read):
    assert list(read("Time,Rain,NBT,EBT|7:00,Light,1,2|7:15,Heavy,3,4")) == ["NBT", "EBT"]
    assert read("Time,Type,NBT,EBT|7:00-8:00,Light,1,2|7:00-8:00,Heavy,3,4", pce=2)["NBT"].tolist() == [7]


def test_days_that_run_on_are_one_count_and_that_is_told(read):
    text = "Date,Time,NBT,EBT|" + "|".join(f"5/{day}/25,{hour}:00,{day},1" for day in (13, 14) for hour in range(24))
    with pytest.warns(hj.ModelWarning, match="read as one count"):
        assert tr.roundabout(read(text)).period == 48 * 3600
    with pytest.raises(hj.InputError, match="2 days"):
        read(text, period="7:00-9:00")
    assert read(text, day="2025-05-14", period="7:00-9:00")["NBT"].tolist() == [14, 14]


@pytest.mark.filterwarnings("ignore:.*has no times")
@pytest.mark.parametrize(
    "text",
    [
        "Time of day,NBT,EBT|700,10,1|715,20,1",
        "seconds,0,900|NBT,10,20|EBT,1,1",
        "Movement,Q1,Q2|NBT,10,20|EBT,1,1",
        "Remarks,NBT,EBT|,10,1|rain,20,1",
        "Bicycles|Time,NBT,EBT|7:00,10,1|7:15,20,1",
        "Time,NBT,EBT|Factor,1.0,1.0|7:00,10,1|7:15,20,1|Max,20,1",
        "time,movement,volume|-,-,-|7:00,NBT,10|7:15,NBT,20|7:15,EBT,1",
        "Time,NBT,EBT|7:00,8,1|7:15,16,1|Heavy %,25%,0%",
    ],
)
def test_odd_headings_and_rows_leave_two_quarters_of_an_hour(read, text):
    assert demand(read(text)) == {0: 40, 900: 80, 1800: 0}


def test_a_summary_that_shows_intervals_again_adds_nothing(read):
    text = "Time,NBT,EBT|7:00,1,2|7:15,3,4|7:30,5,6|Peak analysis|Time,NBT,EBT|7:15,3,4|7:30,5,6|Total,8,10"
    assert read(text)["NBT"].tolist() == [1, 3, 5]


@pytest.mark.parametrize(
    ("text", "cause", "advice"),
    [
        ("Site,Time,NBT,EBT|A,7:00-8:00,300,1|B,7:00-8:00,9,1", "2 sites: 'A', 'B'.*site='A'", {"site": "a"}),
        ("Date,Time,NBT,EBT|1/2/25,7:00-8:00,300,1|1/3/25,7:00-8:00,9,1", "day='1/2/25'", {"day": "1/2/25"}),
        ("Movement,AM peak hour,PM peak hour|NBT,300,9|EBT,1,1", "2 periods", {"period": "am"}),
        ("Hourly|,NBT,EBT|AM Peak,9,1|Midday,300,1|PM Peak,9,1", "3 periods", {"period": "Midday"}),
        ("Peak hour, 15 minute counts|NBT,EBT|300,1", "both 15 and 60 min", {"interval": 3600}),
    ],
)
def test_a_choice_is_asked_for_by_name_and_the_advice_works(read, text, cause, advice):
    with pytest.raises(hj.InputError, match=cause):
        read(text)
    assert demand(read(text, **advice)) == {0: 300, 3600: 0}


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (",North,,South,|Time,Left,Thru,Left,Thru|7:00,1,2,3,4", {}, "'North', 'South' could be where"),
        ("time,direction,turn,volume|7:00,N,left,1|7:00,S,thru,2", {}, "'N', 'S' could be where"),
        ("time,movement,class,volume|7:00,NBT,2,1|7:00,NBT,9,2", {}, "whether '2', '9' in the column 'class'"),
        ("time,movement,camera,volume|7:00,NBT,a,1|7:00,NBT,b,2", {}, "NBT more than once at '7:00'"),
        ("Time,NBT total,NBT trucks|7:00-8:00,1,2", {}, "add up to more than"),
        ("Time,Type,NBT,EBT|0-60,Cars,9,9|0-60,Trucks,1,1|0-60,Trams,2,2", {}, "name its class"),
        ("Date,Time,NBT,EBT|1/2/2025,7:00,1,1", {"day": "2025-01-02"}, "as it stands there"),
        ("Time,NBT,EBT|7:00,1,1|7:15,1,1", {"site": 1}, "no column of sites"),
        ("Time,NBT,EBT|7:00,1,1|7:15,1,1", {"period": "9:00-10:00"}, "runs from 07:00 to 07:30"),
        ("Time,NBT,EBT|7:00,1,1|7:15,1,1", {"period": "peak"}, "no whole hour"),
        ("Time,NBT,EBT|7:00,1,1|7:15,1,1", {"period": "soon"}, "must be such as"),
    ],
)
def test_what_is_ambiguous_or_absent_is_refused_by_name(read, text, options, cause):
    with pytest.raises(hj.InputError, match=cause):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("Time,NBT,NBT trucks|7:00-8:00,300,10", "taken to be part of the count"),
        ("DATE,TIME,INTID,NBT,NBL2,NEL|1/2/25,7:00-8:00,1,300,4,5", "left out: 'NBL2', 'NEL'"),
        ("time,movement,volume|7:00-8:00,NBT,300|7:00-8:00,NB hard left,5|7:00-8:00,EBT,1", "'NB hard left'"),
        (",Northbound,,North-Eastbound|Time,Left,Thru,Thru|7:00-8:00,1,300,5", "left out: 'Thru'"),
    ],
)
def test_nothing_is_dropped_or_assumed_in_silence(read, text, told):
    with pytest.warns(hj.ModelWarning, match=told):
        assert read(text)["NBT"].tolist() == [300]
