"""Sites, years and seasons in synthetic tables of visits."""

from datetime import date, timedelta

import pytest
from read_back import read, refusal


def seasons(folder, header, cells):
    """Each cell dates the one visit of a visitor of its own."""
    rows = [f"Rosa,v{k},{cell}" for k, cell in enumerate(cells)]
    found = read(folder, "\n".join([f"plant,pollinator,{header}", *rows]), weight="none")
    return [found.attribute("first_day").get(name) for name in found.pollinators]


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y/%m/%d 14:30", "%m-%d-%y"]
)
def test_each_way_of_writing_a_date_gives_the_day_of_the_year(tmp_path, form):
    for days in ([5, 44, 59, 151, 346], [13, 12], [31], [365, 1]):
        cells = [(date(2018, 12, 31) + timedelta(day)).strftime(form) for day in days]
        assert seasons(tmp_path, "date", cells) == days


@pytest.mark.parametrize(
    "header, cells, days",
    [
        ("date", ["03/04/2019", "12/12/2019"], [None, None]),  # either could be the month
        ("date", ["13/04/2019", "04/13/2019"], [None, None]),
        ("date", ["spring", "summer"], [None, None]),
        ("date", ["2019-02-03", "2019-13-03", "soon"], [34, None, None]),
        ("date", ["2020-02-29", "2020-03-30", "2020-01-30"], [59, 89, 30]),
        ("date", ["32-02-03", "2019-02-04"], [34, 35]),
        ("date", ["2019-02-03", "14/02/2019"], [34, 45]),
        ("date", ["2019-02-03", "", "2019-02-07"], [34, 34, 38]),
        ("doy", [140, 35], [140, 35]),
        ("doy", ["early", "late"], [None, None]),
        ("day,month", ["3,2", "7,4"], [34, 97]),
        ("day", [3, 7], [None, None]),
        ("month", [3, 7], [None, None]),
    ],
)
def test_other_ways_to_say_when_and_those_that_do_not(tmp_path, header, cells, days):
    assert seasons(tmp_path, header, cells) == days


@pytest.mark.parametrize(
    "step, gap, off_season",
    [
        # Twice the usual gap, but no less than 31 days and no more than 62.
        (10, 31, False),
        (10, 32, True),
        (23, 46, False),
        (23, 47, True),
        (40, 62, False),
        (40, 63, True),
    ],
)
def test_a_gap_in_the_survey_is_an_off_season_if_it_is_long_enough(tmp_path, step, gap, off_season):
    first, last = 20, 20 + 365 - gap
    rows = [["Rosa", "Apis", day] for day in [*range(first, last, step), last]]
    rows += [["Rosa", "Osmia", day] for day in (first, last)]
    osmia = read(tmp_path, [["plant", "pollinator", "doy"], *rows]).graph.nodes["Osmia"]
    season = (first, last) if off_season else (last, first)
    assert (osmia["first_day"], osmia["last_day"]) == season


@pytest.mark.parametrize("survey", [[200, 250, 300, 350, 30, 80], [100, 130, 160], [140, 150], [9]])
def test_each_season_runs_from_the_first_visit_to_the_last_in_the_surveys_order(tmp_path, survey):
    spans = {f"v{a}-{b}": survey[a : b + 1] for b in range(len(survey)) for a in range(b + 1)}
    rows = [["Rosa", name, day, 3] for name, days in spans.items() for day in sorted(days)]
    rows += [["Rosa", name, survey[0], 0] for name in [*spans, "unseen"]]
    rows += [["Rosa", "once", survey[-1], 1]]
    found = read(tmp_path, [["plant", "pollinator", "doy", "visits"], *rows])
    spans |= {"Rosa": survey, "once": survey[-1:]}
    assert found.attribute("first_day") == {name: days[0] for name, days in spans.items()}
    assert found.attribute("last_day") == {name: days[-1] for name, days in spans.items()}


@pytest.mark.parametrize("dated, others", [(4, 1), (4, 2), (3, 2), (1, 0), (2, 3)])
def test_years_come_from_a_column_of_which_most_rows_are_dates(tmp_path, dated, others):
    cells = [f"{k + 1} May 2019" for k in range(dated)] + [f"wet {k}" for k in range(others)]
    rows = [["plant", "pollinator", "date"], *(["Rosa", "Apis", cell] for cell in cells)]
    rows.append(rows[-1][:2] + [""])
    if dated > others + 1 or not others:
        assert read(tmp_path, rows, year=2019).graph.size("weight") == dated + (not others)
    else:
        assert "no column of years" in refusal(tmp_path, rows, year=2019)


def test_a_year_column_beats_dates_and_a_season_may_be_a_year(tmp_path):
    text = "plant,pollinator,date,{}\nRosa,Apis,2019-12-03,{}\nRosa,Osmia,2020-01-04,{}\n"
    assert read(tmp_path, text.format("year", "Y1", "Y2"), year="Y2").pollinators == ["Osmia"]
    text = "plant,pollinator,season\nRosa,Apis,{}\nRosa,Osmia,{}\n"
    assert read(tmp_path, text.format(2019, 2020), year=2019).pollinators == ["Apis"]
    assert "no column of years" in refusal(tmp_path, text.format("a 2019", "b 2020"), year=2019)


def test_a_site_is_looked_for_in_every_column_that_says_where(tmp_path):
    text = (
        "site,plot,habitat,owner,plant,pollinator\n"
        "North Hill,A,wet,Kim,Rosa,Apis\nNorth Hill,B,dry,Kim,Rosa,Osmia\nA,C,wet,Lee,Rosa,Bombus\n"
    )
    for options, visitors in [
        ({"site": "north_hill"}, ["Apis", "Osmia"]),
        ({"site": "B"}, ["Osmia"]),
        ({"site": ["A", "B", "C"]}, ["Apis", "Osmia", "Bombus"]),
        ({"site": "wet"}, ["Apis", "Bombus"]),
        ({"site": "A", "site_column": "plot"}, ["Apis"]),
        ({"site": "Lee", "site_column": 4}, ["Bombus"]),
    ]:
        assert read(tmp_path, text, **options).pollinators == visitors
    assert read(tmp_path, text, site="A").pollinators == ["Bombus"]  # the site, and not the plot
    assert "site_column" in refusal(
        tmp_path,
        text.replace("Kim", "B").replace("owner", "walk").replace("plot", "block"),
        site="B",
    )
    assert "named with site_column" in refusal(tmp_path, text, site="plot")
    assert "Pooled the 2 sites of 'site'" in read(tmp_path, text).said
    alike = "site,plot,plant,pollinator\nA,A,Rosa,Apis\n"
    assert read(tmp_path, alike, site="A").said == read(tmp_path, alike).said == ""
