import numpy as np
import pandas as pd
import pytest
from helpers import VISITS, cli

import netmut

NAMES = [*VISITS.index, *VISITS.columns]
ABUNDANCES = dict(zip(NAMES, [900, 400, 150, 500, 200, 80], strict=True))
KNOWN = {
    "plants": {"death": 0.2, "dependence": 0.6},
    "pollinators.death": 1,
    "pollinators.dependence": 1,
    "margin": 0.5,
    "saturation": 0.8,
}
WEB = netmut.generate_network("nested", 6, 10, connectance=0.35, seed=1)


@pytest.fixture(scope="module")
def assessed():
    return netmut.assess(WEB, draws=1024, seed=1)


@pytest.mark.parametrize(
    "model, collapse, keystone",
    [("bounded", 0.5, [5, 0, 0, 2, 0, 0]), ("saturating", 0.13166, [5, 0, 0, 5, 0, 0])],
)
def test_the_reference_values(model, collapse, keystone):
    found = netmut.assess(VISITS, abundances=ABUNDANCES, known=KNOWN, model=model, draws=8, seed=1)
    assert found.thresholds().loc["pollinators", "collapse"]["median"] == pytest.approx(
        collapse, abs=2e-5
    )
    assert found.summary().loc[NAMES, "keystone"].tolist() == keystone
    assert "Losing P1 takes others with it in 100% of draws, with a median of 5." in found.finding()
    assert "stress test" in found.finding() and "not a forecast" in found.finding()


def test_a_saddle_is_rejected():
    options = {"model": "saturating", "draws": 4, "seed": 1}
    assert (
        "(0 unstable"
        in netmut.assess(VISITS, known=KNOWN | {"saturation": 0.58}, **options).finding()
    )
    with pytest.raises(netmut.NetmutError, match="unstable"):
        netmut.assess(VISITS, known=KNOWN | {"saturation": 0.56}, **options)


def equations(draw):
    """dN/dt of one draw, from the recipe written out plainly."""
    import networkx as nx

    visits = nx.to_numpy_array(WEB, draw["species"].values.tolist())
    n, d, need, g, full = (
        draw[name].values.astype(float)
        for name in ("abundance", "death", "dependence", "margin", "saturation")
    )
    gain = need * d * (1 + g)
    b = gain[:, None] * visits / visits.sum(axis=1, keepdims=True) / n

    def slope(x, added=0.0):
        if draw["model"] == "bounded":
            rate = d * g - gain - added + b @ x
            return x * (rate - abs(rate) * x / n)
        benefit = b @ x / (1 - full)
        return x * (d * g - gain - added - d * g * x / n + benefit / (1 + full / gain * benefit))

    return n, slope


def test_every_accepted_draw_is_a_stable_equilibrium(assessed):
    for k in range(0, 1024, 3):
        n, slope = equations(assessed.dataset.isel(draw=k))
        assert np.abs(slope(n) / n).max() < 1e-9
        jacobian = np.array([slope(n + step) - slope(n - step) for step in np.diag(1e-6 * n)]).T / (
            2e-6 * n
        )
        assert np.linalg.eigvals(jacobian).real.max() < 0


def survivors(n, slope, start, added=0.0):
    """By Euler steps, which lead to the same rest. A species below one individual is lost."""
    x = start.copy()
    for _ in range(40_000):
        rates = slope(x, added) / np.maximum(x, 1e-9)
        x, before = x * np.exp(np.clip(0.05 * rates, -0.5, 0.5)), x
        x[x < 1] = 0
        if np.allclose(x, before, rtol=1e-7):
            break
    return x > 0


@pytest.mark.slow
@pytest.mark.parametrize("k", [0, 1, 301, 302])
def test_removals_and_collapse_agree_with_the_ode(assessed, k):
    draw = assessed.dataset.isel(draw=k)
    n, slope = equations(draw)
    for removed in (0, 1, 6, 7):
        left = survivors(n, slope, n * (np.arange(16) != removed)).sum()
        assert draw["keystone"][removed] == 15 - left
    animals = draw["guild"].values == "pollinators"
    collapse = float(draw["borne"].sel(stress="pollinators", stage="collapse"))
    assert survivors(n, slope, n, 0.97 * collapse * animals)[animals].any()
    after = survivors(n, slope, n, 1.03 * collapse * animals)
    names = draw["species"].values
    assert not WEB.subgraph(names[after]).size()


def test_the_intervals_cover_hidden_truths(assessed):
    hidden = (
        netmut.assess(WEB, draws=1024, seed=2).dataset["outlasted"].astype(float).mean("stress")
    )
    table = assessed.summary().loc[hidden["species"].values]
    inside = (hidden.values > table["vulnerability_low"].values - 1e-6) & (
        hidden.values < table["vulnerability_high"].values + 1e-6
    )
    assert 0.85 < inside.mean() < 0.95


def test_the_sets_are_compared_on_other_draws(assessed):
    table, saved = assessed.protected(), assessed.dataset["saved"]
    assert saved.shape == (512, 2) and "512 draws that did not choose them" in assessed.finding()
    degrees = sorted(dict(WEB.degree).values())[-3:]
    assert (
        sorted(WEB.degree[name] for name in table.loc["most_connected", "species"].split("; "))
        == degrees
    )


def test_the_only_unknown_left_is_the_one_to_measure():
    known = KNOWN | {"pollinators.margin": (0.2, 2)}
    found = netmut.assess(VISITS, known=known, model="bounded", draws=200, seed=1)
    assert "Measure next: the margin of pollinators" in found.finding()


def test_unknowns_are_narrowed_for_guilds_species_and_tables(tmp_path):
    (tmp_path / "t.csv").write_text("species,death\nP2,0.3\nA1,4\n")
    known = {"A1.death": 2, "death": tmp_path / "t.csv", "plants.death": (0.1, 0.2)}
    found = netmut.assess(VISITS, known=known, draws=64, seed=1)
    death = found.dataset["death"].to_pandas()
    assert death["P1"].between(0.1, 0.2).all() and death["P1"].nunique() > 50
    np.testing.assert_allclose(death[["P2", "A1"]], [[0.3, 2]] * 64)
    assert (found.assumptions()["source"] == "Stated by the user.").sum() == 3


@pytest.mark.parametrize(
    "options, message",
    [
        ({"known": {"dependance": 1}}, "dependence"),
        ({"known": {"dependence": 80}}, "0 to 1|between"),
        ({"known": {"P9.death": 1}}, "P9"),
        ({"known": {"death": (2, 1)}}, "low is above high"),
        ({"abundances": {"Nobody": 4}}, "no species"),
        ({"draws": 1.5}, "draws"),
        ({"model": "wright"}, "cannot be assessed"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(netmut.NetmutError, match=message):
        netmut.assess(VISITS, **options)


def test_a_species_without_links_is_listed_apart():
    found = netmut.assess(VISITS.assign(Lonely=0), draws=16, seed=1)
    assert "for want of a recorded link: Lonely" in found.finding()
    assert found.summary().loc["Lonely", ["vulnerability", "keystone"]].isna().all()


def test_it_resumes_saves_and_ignores_the_number_of_workers(assessed, tmp_path):
    def stop(done):
        if done > 0.4:
            raise KeyboardInterrupt

    options = {"draws": 1024, "seed": 1, "checkpoint": tmp_path / "pieces", "workers": 1}
    with pytest.raises(KeyboardInterrupt):
        netmut.assess(WEB, progress=stop, **options)
    netmut.assess(WEB, **options).save(tmp_path / "a.nc")
    again = netmut.load_result(tmp_path / "a.nc")
    pd.testing.assert_frame_equal(again.summary(), assessed.summary())
    assert again.finding() == assessed.finding()


def test_it_runs_on_dask():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1, processes=False, dashboard_address=None, host="127.0.0.1", protocol="tcp"
    ) as cluster:
        remote = netmut.assess(VISITS, draws=32, seed=1, scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(
        remote.summary(), netmut.assess(VISITS, draws=32, seed=1).summary()
    )


def test_the_command_takes_sites_and_survives_a_bad_file(tmp_path):
    rows = ["site,plant,pollinator,visits", "N,Rosa,Apis,3", "N,Erica,Apis,1", "S,Rosa,Osmia,2"]
    (tmp_path / "v.csv").write_text("\n".join(rows))
    (tmp_path / "bad.csv").write_text("")
    flags = ["--by", "site", "--draws", 32, "--known", "plants.death=0.1:0.2", "--out", "o"]
    assert (
        "Could not be assessed: bad.csv"
        in cli(tmp_path, "assess", "v.csv", "bad.csv", *flags).stdout
    )
    assert pd.read_csv(tmp_path / "o/summary.csv")["network"].value_counts().tolist() == [3, 2]
    assert "Rodger" in (tmp_path / "o/report.html").read_text(encoding="utf-8")
    assert len(netmut.load_result(tmp_path / "o/result.nc").summary()) == 5
