"""The tables, sentences, figures and files of a landscape."""

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, saddle
from matplotlib.patches import FancyArrowPatch
from plain_landscape import first_alone, line, local, moves, only_moving, three_patches

import netmut

RUN = {"method": "birth-death", "replicates": 40, "years": 3, "seed": 1}


def test_the_tables_follow_from_the_local_populations():
    result = netmut.simulate(three_patches(), **RUN)
    counts = result.dataset["local_populations"]
    xr.testing.assert_equal(counts.sum("patch"), result.populations)
    table = result.occupancy().set_index(["time", "patch", "species"])
    np.testing.assert_allclose(table["occupancy"], (counts > 0).mean("replicate").values.ravel())
    np.testing.assert_allclose(table["mean"], counts.mean("replicate").values.ravel())
    assert np.all((table["low"] <= table["occupancy"]) & (table["occupancy"] <= table["high"]))
    patches, ends = result.patches(), local(result)
    np.testing.assert_allclose(patches["species_at_end"], (ends > 0).sum(axis=2).mean(axis=0))
    np.testing.assert_allclose(patches["plants_at_end"], ends[..., :3].sum(axis=2).mean(axis=0))
    assert patches["species_at_start"].tolist() == [6, 6, 0]
    routes = [moves(three_patches()["patches"], *each) for each in [(0.05, 0.5), (1, 1, 0.2)]]
    totals = ends.mean(axis=0).reshape(3, 2, 3).sum(axis=2).T
    np.testing.assert_allclose(
        patches["leaving"], sum(n * q.sum(axis=1) for n, (q, _) in zip(totals, routes, strict=True))
    )
    np.testing.assert_allclose(
        patches["arriving"], sum(n @ s for n, (_, s) in zip(totals, routes, strict=True))
    )


@pytest.mark.parametrize("keep", ["disk", "summaries"])
def test_summaries_and_resuming_give_the_same(keep, tmp_path):
    run = RUN | {"replicates": 2100, "years": 0.2}
    whole = netmut.simulate(three_patches(), **run).dataset
    for _ in range(2):
        found = netmut.simulate(three_patches(), keep=keep, checkpoint=tmp_path, **run).dataset
        xr.testing.assert_equal(
            found[["occupied", "local_mean", "area"]], whole[["occupied", "local_mean", "area"]]
        )
        xr.testing.assert_equal(
            found["local_populations"][:1000], whole["local_populations"][:1000]
        )
        max(tmp_path.glob("*/piece-*.npz")).unlink()


@pytest.mark.slow
def test_a_cluster_gives_the_same(tmp_path):
    from distributed import Client, LocalCluster

    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        found = netmut.simulate(three_patches(), scheduler=client, **RUN)
        found.save(tmp_path / "result.nc")  # while the client is open
        on_disk = {"keep": "disk", "checkpoint": tmp_path / "pieces"}
        streamed = netmut.simulate(three_patches(), scheduler=client, **on_disk, **RUN)
    np.testing.assert_array_equal(
        local(streamed), local(netmut.load_result(tmp_path / "result.nc"))
    )
    np.testing.assert_array_equal(local(found), local(netmut.simulate(three_patches(), **RUN)))


def moving(patches, **run):
    return netmut.simulate(only_moving(patches, 100, {"rate": 1, "distance": 1}, **run)).finding()


def test_the_finding_gives_the_movers_and_names_isolated_patches():
    near = line(1, 1)
    # Each patch sends 100/(1 + e) a year.
    assert "Movers between patches: 54 a year at the start, and 54 at the end." in moving(near)
    assert "isolated" not in moving(near)
    far = [*near, {"name": "Far", "x": 7, "y": 0}]
    assert "Far is effectively isolated: it receives and supplies fewer than one" in moving(far)
    assert "At both times the patches are effectively isolated: each receives" in moving(
        line(1, 1, spacing=5)
    )
    assert "isolated" not in moving(line(1, 1, spacing=4.5))  # 1.1 a year
    source = only_moving(line(1, 1), 100, {"matrix": [[0, 0.1], [0, 0]]})
    assert "isolated" not in netmut.simulate(source).finding()


def test_the_finding_says_that_nobody_moves_and_how_rich_the_patches_are():
    scenario = saddle(100, 100, years=30) | {"patches": line(1, 1, 1)}
    scenario["plants"]["death"] = {"patches": {"B": 9.1, "*": 1}}
    scenario["events"] = [{"type": "resize", "at": 1, "patches": "C", "area": 0}]
    assert netmut.simulate(scenario).finding() == (
        "Both species survive 30 years. A species survives if it is left in any of the 3 patches."
        " At the end, a remaining patch holds from 0 species (in B) to 2 (in A). Nobody moves"
        " between patches, because the scenario has no dispersal."
    )


def test_the_map_shows_areas_richness_and_flows():
    scenario = only_moving(line(1, 3, 1), first_alone(1000), {"rate": 2, "distance": 1})
    scenario["plants"]["initial"] = first_alone(5)
    scenario["events"] = [{"type": "resize", "at": 0, "patches": "C", "area": 0}]
    ax = netmut.simulate(scenario).plot_map().axes[0]
    circles, lost = ax.collections
    assert circles.get_offsets().tolist() == [[1, 0], [0, 0]] and lost.get_offsets().tolist() == [
        [2, 0]
    ]
    assert circles.get_sizes()[0] == pytest.approx(3 * circles.get_sizes()[1])
    assert circles.get_array().tolist() == [1, 2]
    widths = [patch.get_linewidth() for patch in ax.patches if isinstance(patch, FancyArrowPatch)]
    assert widths[1] / widths[0] == pytest.approx(
        594.708262 * 0.218463545 / (405.291738 * 1.049266227)
    )


def test_a_result_without_patches_says_so():
    result = netmut.simulate(saddle(50, 50))
    for view in (result.patches, result.occupancy, result.movers, result.plot_map):
        with pytest.raises(netmut.NetmutError, match="has no patches"):
            view()
    assert result.dataset.attrs["netmut_format"] == 2  # which earlier releases read


@pytest.mark.slow
def test_the_report_has_the_map_and_the_methods_and_keeps_names_as_text(tmp_path):
    scenario = three_patches()
    scenario["patches"][1]["name"] = "=<b>$x^$"
    (result := netmut.simulate(scenario)).save(tmp_path / "result.nc")
    netmut.write_report(tmp_path / "result.nc", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "who moves between the patches" in page and "=&lt;b&gt;$x^$" in page
    assert "The community lived in 3 patches of 3.5 ha in all" in page
    written = {path.stem for path in result.save_tables(tmp_path)}
    assert {"patches", "occupancy", "movers"} <= written
    assert "'=<b>" in (tmp_path / "patches.csv").read_text(encoding="utf-8")


def test_states_are_stored_by_patch():
    plain = netmut.example("valdovinos")
    run = {"years": 2, "record_every": 1}
    alone = netmut.simulate(plain, **run).dataset
    found = netmut.simulate(plain | {"patches": line(1, 5)}, **run).dataset
    for patch in "AB":
        np.testing.assert_allclose(found["R"].sel(patch=patch), alone["R"], rtol=1e-6)
        effort = found["effort"].where(found["visits_patch"] == patch, drop=True)
        np.testing.assert_allclose(effort, alone["effort"], rtol=1e-6)


def test_format_3_opens_whole(tmp_path):
    stored = netmut.load_result(ROOT / "tests/fixtures/simulation-v3.nc")
    assert stored.dataset.attrs["netmut_format"] == 3
    again = netmut.simulate(stored.scenario)
    xr.testing.assert_allclose(again.dataset, stored.dataset)
    assert stored.finding() == again.finding() and len(stored.movers()) == 10
    ranked = netmut.load_result(ROOT / "tests/fixtures/patch-knockout-v3.nc")
    assert ranked.summary()["species_lost"].to_dict() == {"North": 2, "South": 0, "East": 0}
    action = netmut.load_result(ROOT / "tests/fixtures/whatif-v3.nc")
    assert action.patches().loc[("East", "abundance of plants"), "change"] == -1
    for number, result in enumerate((stored, ranked, action)):
        netmut.write_report(result, tmp_path / f"{number}.html")


def test_no_name_on_a_map_covers_another_or_leaves_the_page():
    points = np.random.default_rng(0).uniform(0, 5, (25, 2))
    patches = [{"name": f"Meadow {k}", "x": x, "y": y} for k, (x, y) in enumerate(points.tolist())]
    figure = netmut.simulate(only_moving(patches, 100, {"rate": 1, "distance": 1})).plot_map()
    figure.draw_without_rendering()
    ax = figure.axes[0]
    boxes = [
        text.get_window_extent()
        for text in (*ax.texts, ax.yaxis.label, *ax.get_xticklabels()[1:-1])
    ]
    assert len(ax.texts) > 18 and all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(box.x0 >= 0 and box.x1 <= figure.bbox.x1 for box in boxes)


def test_sites_that_share_their_coordinates_are_both_named_on_the_map():
    patches = line(4, 0.1, 1)
    patches[1]["x"] = 0
    figure = netmut.simulate(only_moving(patches, 100, None)).plot_map()
    assert sorted(text.get_text() for text in figure.axes[0].texts) == ["A", "B", "C"]


def test_movers_are_of_all_replicates_unless_dispersal_is_drawn():
    scenario = only_moving(line(1, 1), 100, {"matrix": [[0, 2], [0, 0]]}, replicates=100)
    drawn = {"distribution": "uniform", "low": 1, "high": 2, "redraw": True}
    scenario["pollinators"]["initial"] = drawn
    result = netmut.simulate(scenario)
    assert result.movers()["movers_at_start"][0] == pytest.approx(
        2 * local(result, 0)[:, 0, 1].mean()
    )
    scenario["pollinators"] |= {
        "initial": 1,
        "dispersal": {"matrix": [[0, 2], [0, 0]], "rate": drawn},
    }
    result = netmut.simulate(scenario)
    rates = -np.log(local(result)[:32, 0, 1])
    assert result.movers()["movers_at_start"][0] == pytest.approx(rates.mean(), rel=1e-5)
