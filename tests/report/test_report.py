import pandas as pd
import pytest
from helpers import chromium, cli, write_json

import netmut

NAMES = [
    "<b>",
    "=1+1",
    "$x^$",
    "[/b]",
    'Müller\'s "bee", é',
    "</script><img src=x onerror=alert(1)>",
    "_hidden",
    "@SUM(A1)",
    "日本",
]


def awkward():
    scenario = netmut.example("meadow") | {"name": "<i>$a^$</i>"}
    scenario["plants"]["names"], scenario["pollinators"]["names"] = NAMES[:4], NAMES[4:]
    scenario["events"].append({"type": "remove", "at": 5, "species": NAMES[2:4]})
    scenario["run"] |= {"years": 10, "replicates": 8}
    return scenario


@pytest.fixture
def page():
    with chromium() as browser:
        page, problems = browser.new_page(offline=True), []
        page.on(
            "request",
            lambda request: (
                request.url.startswith(("file:", "data:")) or problems.append(request.url)
            ),
        )
        for kind in ("pageerror", "dialog", "console"):
            page.on(kind, lambda problem: problems.append(problem))
        yield page
        assert not problems


@pytest.mark.slow
def test_names_stay_text_in_the_terminal_tables_and_figures(tmp_path):
    write_json(tmp_path / "s.json", awkward())
    printed = cli(tmp_path, "simulate", "s.json", "--out", "out").stdout
    assert all(name in printed for name in NAMES)
    assert pd.read_csv(tmp_path / "out/summary.csv")["species"].tolist() == [
        f"'{n}" if n[0] in "=@" else n for n in NAMES
    ]
    result = netmut.load_result(tmp_path / "out/result.nc")
    assert result.populations["species"].values.tolist() == NAMES
    labels = [text.get_text() for ax in result.plot().axes for text in ax.get_legend().get_texts()]
    assert len(labels) == len(NAMES) and r"\$x^\$" in labels
    graph = netmut.read_network(pd.DataFrame(1, NAMES[:4], NAMES[4:]))
    for view in (result, result.scenario, graph):
        assert "&lt;b&gt;" in view._repr_html_() and "<img" not in view._repr_html_()


@pytest.mark.slow
def test_the_report_shows_names_as_text_and_states_its_methods(page, tmp_path):
    result = netmut.simulate(awkward())
    netmut.write_report(result, tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    assert (
        page.inner_text("h1") == "<i>$a^$</i>" and page.inner_text("#finding") == result.finding()
    )
    assert page.locator("#results td:first-child").all_inner_texts() == NAMES
    assert "remove $x^$, [/b]" in page.inner_text("#events")
    assert all(
        part in page.inner_text("#methods") for part in ("Pastor", "seed was 1", netmut.__version__)
    )
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    page.fill("#filter", "muller")
    assert page.locator("#results tbody tr:visible").count() == 1


@pytest.mark.slow
def test_a_report_of_1500_species_sorts_fits_a_phone_and_prints(page, tmp_path):
    scenario = netmut.example("synthetic-field")
    scenario["network"]["generate"].update(plants=456, pollinators=1044, connectance=0.01)
    result = netmut.simulate(scenario, years=2, replicates=8)
    netmut.write_report(result, tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size < 4e6
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto((tmp_path / "report.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    for first in (result.summary()["mean"].idxmin(), result.summary()["mean"].idxmax()):
        page.get_by_role("button", name="mean", exact=False).first.click()
        assert page.locator("#results td").first.inner_text() == first
    page.set_viewport_size({"width": 720, "height": 1000})
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 720
    assert page.evaluate("document.querySelector('.tall').clientHeight") > 1500 * 8
