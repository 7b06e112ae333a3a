"""Dates as people write them, and the seasons that follow from them."""

from datetime import date

import pandas as pd
import pytest
from field_study import saved, study
from helpers import notes, pair, resolved
from read_back import read, reading

import netmut

DATES = [date(2023, 4, 3), date(2023, 4, 22), date(2023, 5, 6), date(2023, 12, 28)]
DAYS = [93, 112, 126, 362]


def days(folder, cells, header="date", **options):
    """Each cell dates the one visit of a visitor of its own."""
    rows = [["Rosa", f"v{k}", cell] for k, cell in enumerate(cells)]
    text = "\n".join(";".join(map(str, row)) for row in [["plant", "pollinator", header], *rows])
    found = read(folder, text, **options)
    return [found.attribute("first_day").get(name) for name in found.pollinators], found.said


@pytest.mark.parametrize(
    "form",
    [
        "%d-%b-%y",
        "%d %B %Y",
        "%B %d, %Y",
        "%Y%m%d",
        "%m.%d.%Y",
        "%Y-%m-%dT10:30:00Z",
        "%Y-%b-%d",
        "%d/%m/%y 9:05",
    ],
)
@pytest.mark.parametrize("header", ["Sampling date", "observed_on"])
def test_full_dates_are_found_under_any_header(form, header, tmp_path):
    assert days(tmp_path, [day.strftime(form) for day in DATES], header) == (DAYS, "")


@pytest.mark.parametrize(
    "header, cells",
    [
        ("date", [45019, 45038, 45052.5, 45288]),
        ("date", ["3 April", "22nd April", "May 6", "28 Dec."]),
        ("date", ["3/4", "22/4", "6.5.", "28/12"]),
        ("date", ["03042023", "22042023", "06052023", "28122023"]),
        ("Fecha", ["3 de abril de 2023", "22 avril 2023", "6. Mai 2023", "28.XII.2023"]),
        *[(header, DAYS) for header in ("DOY", "julian_day", "Day of year", "day", "Date")],
        ("Day;Month;Year", ["3;4;2023", "22;4;2023", "6;5;2023", "28;12;2023"]),
        ("año;mes;día", ["23;abril;3", "23;abr;22", "23;5;6", "23;dic;28"]),
        ("month;day", ["April;3", "Apr;22", "May;6", "12;28"]),
        ("Date entered;date", [f"2024-01-20;{day}" for day in DATES]),
        ("mowing date;survey date", [f"2023-06-20;{day}" for day in DATES]),
        ("fence date;net date", [f"2023-06-20;{day}" for day in DATES]),
        ("dd;mm;yyyy", [f"{day.day};{day.month};2023" for day in DATES]),
        ("date;doy", [f"01/02/2023;{day}" for day in DAYS]),
    ],
)
def test_other_ways_to_write_dates(header, cells, tmp_path):
    assert days(tmp_path, cells, header) == (DAYS, "")


def test_the_date_column_can_be_named_or_left_out(tmp_path):
    cells = [f"2023-01-20;{day.day};{day.month}" for day in DATES]
    assert days(tmp_path, cells, "date;a;b", date_column=["a", "b"])[0] == DAYS
    assert days(tmp_path, [5, 9], "q", date_column="q")[0] == [5, 9]
    assert days(tmp_path, DATES, date_column="none") == ([None] * 4, "")


def test_an_unclear_order_waits_for_the_option(tmp_path):
    cells = ["03/04/23", "05/06/23"]
    found, said = days(tmp_path, cells)
    assert found == [None, None] and "(03/04/23, 05/06/23). Set the date_order option" in said
    for order, expected in {"dmy": [93, 156], "mdy": [63, 126], "ymd": [113, 174]}.items():
        assert days(tmp_path, cells, date_order=order)[0] == expected
    assert days(tmp_path, cells, year=2023)[0] == [None, None]  # the year is clear all the same
    with pytest.raises(netmut.NetmutError, match="seasons: .* date_order option"):
        periods(tmp_path / "web.csv")


def test_a_year_of_two_digits_comes_first_only_if_it_must(tmp_path):
    scattered = [day.strftime("%y-%m-%d") for day in DATES]  # or 23 April 2003, 2022, ...
    assert (
        "date_order" in days(tmp_path, scattered)[1] and "years" not in days(tmp_path, scattered)[1]
    )
    with pytest.raises(netmut.NetmutError, match="which part of a date is its year"):
        days(tmp_path, scattered, year=2022)
    assert days(tmp_path, ["98-04-03", "98-04-22"])[0] == DAYS[:2]
    assert days(tmp_path, ["22/04/23", "22/04/24"])[0] == [112, 112]


def test_one_typo_does_not_unsettle_the_order(tmp_path):
    found, said = days(tmp_path, [*(f"{day}/01/2023" for day in range(13, 25)), "01/25/2023"])
    assert found == [*range(13, 25), None] and "1 of 13 rows ('01/25/2023')" in said


def test_dates_that_cannot_be_read_are_counted(tmp_path):
    found, said = days(
        tmp_path, ["2023-04-03", "spring", "April 2023", "2023-04-31", "NA", "spring"]
    )
    assert found == [93, *[None] * 5]
    assert "from 'date' in 5 of 6 rows ('spring', 'April 2023', '2023-04-31' and 1 more)" in said
    assert days(tmp_path, ["22/04/2023", "30/12/1899", 19470])[0] == [112, None, None]
    assert "1 of 2 rows ('400')" in days(tmp_path, [93, 400], "doy")[1]


@pytest.mark.parametrize(
    "cells, expected",
    [
        (["2023-03-04", "22/04/2023", "2023-06-05", "28/05/2023"], [93, 112, 126, 148]),
        (["44989", "04/22/2023", "45082", "05/28/2023"], [93, 112, 126, 148]),
        (["2023-04-03", "22/04/2023", "2023-05-06", "28/05/2023"], [93, 112, 126, 148]),
        (["2023-03-04", "22/04/2023", "2023-06-15", "28/05/2023"], [63, 112, 166, 148]),
        (["2023-03-04", "22/04/2023", "2023-06-05", "08/05/2023"], [63, 112, 156, 128]),
    ],
)
def test_dates_are_swapped_back_only_where_a_spreadsheet_swapped_them(cells, expected, tmp_path):
    assert days(tmp_path, cells)[0] == expected


def test_the_sampling_interval_is_that_of_a_site_and_a_matrix_has_dates_too():
    table = study(600)
    wide = table.pivot_table("visits", ["site", "date", "plant"], "pollinator", "sum", fill_value=0)
    day = table["date"].dt.dayofyear
    first = {**day.groupby(table["plant"]).min(), **day.groupby(table["pollinator"]).min()}
    for form in (table, wide.reset_index()):
        found = reading(form)
        assert set(found.attribute("sampling_interval").values()) == {14}
        assert found.attribute("first_day") == first


def periods(file, seasons="dates"):
    scenario = pair({"rate": "0*M"}, {"initial": 3, "b": 1})
    return resolved(scenario | {"network": {"file": str(file)}, "seasons": seasons})["seasons"][
        "periods"
    ]


def surveys(folder, interval, first=100):
    """Rosa and Apis are seen in four surveys, and Osmia in the second."""
    rows = [("Rosa", "Apis", first + k * interval) for k in range(4)]
    rows.append(("Rosa", "Osmia", first + interval))
    return saved(pd.DataFrame(rows, columns=["plant", "pollinator", "doy"]), folder)


@pytest.mark.parametrize(
    "interval, seasons, margin",
    [
        (2, "dates", 6.5),
        (20, "dates", 10),
        (50, "dates", 15.5),
        (20, {"dates": {"minimum": 41}}, 20),
        (20, {"dates": {"interval": 60}}, 30),
    ],
)
def test_a_season_outlasts_the_days_on_which_it_was_seen(interval, seasons, margin, tmp_path):
    with notes() as said:
        found = periods(surveys(tmp_path, interval), seasons)
    assert found["Apis"] == [100 - margin, 101 + 3 * interval + margin]
    assert found["Osmia"] == [100 + interval - margin, 101 + interval + margin]
    assert any(f"extended by {margin:g} days at both ends" in note for note in said)


def test_a_season_is_extended_over_the_new_year(tmp_path):
    assert periods(surveys(tmp_path, 20, first=4))["Apis"] == [359, 359 + 81]


def test_a_spring_one_day_earlier_kills_nobody(tmp_path):
    traits = {"initial": 1000, "death": 1.0, "dependence": 1, "margin": 0.5}
    scenario = pair("bounded", traits | {"dependence": 0}, traits, method="ode", years=30)
    scenario |= {"calibrate": True, "network": {"file": str(surveys(tmp_path, 7, first=100))}}
    early = {"type": "change", "guild": "plants", "parameter": "shift", "add": -1, "from": 0}
    text = (tmp_path / "study.csv").read_text() + "Erica,Eucera,107\n"
    (tmp_path / "study.csv").write_text(text)

    def left(seasons):
        result = netmut.simulate(scenario | {"seasons": seasons, "events": [early]})
        return result.populations.sel(species="Eucera").values[0, -1]

    assert left("dates") == pytest.approx(1000)
    assert left({"dates": {"minimum": 1, "interval": 0}}) == 0


def season_table(folder, text, **options):
    (folder / "seasons.csv").write_text(text)
    scenario = pair({"rate": "0*M"}, {"initial": 3, "b": 1})
    scenario |= {"network": {"file": str(surveys(folder, 7))}}
    (seasons,) = resolved(scenario | {"seasons": {"file": str(folder / "seasons.csv"), **options}})[
        "seasons"
    ].values()
    return seasons["Rosa"]


@pytest.mark.parametrize(
    "header, cells, expected",
    [
        ("start,end", "March,Jul", [60, 213]),
        ("start,end", "11,2", [305, 365 + 60]),
        ("start,end", "5,5", [121, 152]),
        ("start,end", "1,12", [1, 366]),
        ("start,end", "May-24,July 2024", [121, 213]),
        ("start,end", "4.5,7", [106, 182]),
        ("start_week,end_week", "2,10", [8, 71]),
        ("peak_week,sd", "2,1.5", [11.5, 10.5]),
        ("start_day,end_day", "3,7", [3, 7]),
        ("first,last", "10 April,191", [100, 191]),
        ("start,end", "10/04/2023,20/07/2023", [100, 201]),
        ("start,end", "2023-04-10,2023-04-10", [100, 101]),
        ("start,end", "2023-04-10,2024-04-10", [100, 465]),
        ("peak,sd", "2023-04-10,12", [100, 12]),
        ("peak,sd", "April,12", [106, 12]),
        ("peak,sd", "4,1.2", [106, 36.5]),
    ],
)
def test_a_table_of_seasons_takes_dates_and_months(header, cells, expected, tmp_path):
    text = f"code,species,{header},note\nRos,Rosa,{cells},5-10\n"
    assert season_table(tmp_path, text) == pytest.approx(expected)


def test_a_table_of_seasons_that_is_unclear_is_refused(tmp_path):
    text = "species,start,end\nRosa,10/04/2023,10/07/2023\n"
    with pytest.raises(netmut.NetmutError, match="date_order option"):
        season_table(tmp_path, text)
    assert season_table(tmp_path, text, date_order="dmy") == [100, 191]
    with pytest.raises(netmut.NetmutError, match="line 2, column 3: 'late' is no date"):
        season_table(tmp_path, "species,start,end\nRosa,100,late\n")
