from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import VISITS, assert_share, cli, notes
from plain_assessment import FIELD, drawn_shares
from scipy import sparse, stats

import netmut
from netmut.assessment.precision import draws_needed
from netmut.assessment.sampling import shuffle_clumps
from netmut.results.base import contents_of

NAMES = [*VISITS.index, *VISITS.columns]
ABUNDANCES = dict(zip(NAMES, [900, 400, 150, 500, 200, 80], strict=True))
KNOWN = {
    "plants": {"death": 0.2, "dependence": 0.6},
    "pollinators.death": 1,
    "pollinators.dependence": 1,
    "margin": 0.5,
    "saturation": 0.8,
    "breadth": 0,
}
WEB = netmut.generate_network("nested", 6, 10, connectance=0.35, seed=1)


@pytest.fixture(scope="module")
def assessed():
    return netmut.assess(WEB, draws=512, seed=1)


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
    assert found.summary().loc[NAMES, "collapse_chance"].tolist() == [k == 5 for k in keystone]
    assert found.finding().startswith("Losing A1 or P1" if keystone[3] == 5 else "Losing P1 causes")
    assert "pollinators are lost, in" in found.finding() and "100% of draws" in found.finding()
    assert "stress test" in found.finding() and "not a forecast" in found.finding()


@pytest.mark.slow
def test_a_saddle_is_rejected():
    options = {"model": "saturating", "draws": 4, "seed": 1}
    stable = netmut.assess(VISITS, known=KNOWN | {"saturation": 0.58}, **options)
    assert "rejected 0 unstable" in contents_of(stable).describe().method
    with pytest.raises(netmut.NetmutError, match="unstable"):
        netmut.assess(VISITS, known=KNOWN | {"saturation": 0.56}, **options)


def equations(draw):
    """dN/dt of one draw, from the recipe written out plainly."""
    names = draw["species"].values.tolist()
    table = nx.to_pandas_adjacency(WEB).loc[names[:6], names[6:]]
    (shares,) = drawn_shares(table, draw.expand_dims("draw"))
    n, d, need, g, full = (
        draw[name].values.astype(float)
        for name in ("abundance", "death", "dependence", "margin", "saturation")
    )
    gain = need * d * (1 + g)
    b = gain[:, None] * shares / n

    def slope(x, added=0.0):
        if draw["model"] == "bounded":
            rate = d * g - gain - added + b @ x
            return x * (rate - abs(rate) * x / n)
        benefit = b @ x / (1 - full)
        return x * (d * g - gain - added - d * g * x / n + benefit / (1 + full / gain * benefit))

    return n, slope


@pytest.mark.slow
def test_every_accepted_draw_is_a_stable_equilibrium(assessed):
    for k in range(0, 512, 5):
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
@pytest.mark.parametrize("k", [0, 1, 65, 66])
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


UNSEEN = {"plants.dependence": 0, "pollinators.dependence": 1, "margin": 1, "breadth": 2}


@pytest.mark.parametrize(
    "table, keystone",
    [(VISITS, [2.14347, 0.43410, 0.06673]), (VISITS.clip(upper=1), [1.61863, 0.69566, 0.19321])],
)
def test_the_reference_keystones_with_unseen_links(table, keystone):
    found = netmut.assess(table, known=UNSEEN, model="bounded", draws=1536, seed=1, protect=1)
    errors = found.dataset["keystone"][:, :3].std("draw").values / 1536**0.5
    assert np.all(abs(found.summary().loc[NAMES[:3], "keystone"] - keystone) < 3.5 * errors)
    assert not found.summary()["collapse_chance"].any()
    fixed = netmut.assess(VISITS, known=UNSEEN | {"breadth": 0}, model="bounded", draws=4)
    assert fixed.summary().loc[NAMES[:3], "keystone"].tolist() == [3, 0, 0]


@pytest.mark.slow
def test_it_stops_once_the_figures_are_precise():
    options = {"model": "bounded", "seed": 1, "protect": 1}
    certain = netmut.assess(VISITS, known=KNOWN, **options)
    assert certain.dataset.sizes["draw"] == 512
    found = netmut.assess(VISITS, known=UNSEEN, **options)
    # Plant 2's keystone has an s.d. of 0.59, and must be known to 5% of 0.434: 740 draws.
    assert (draws := found.dataset.sizes["draw"]) in (768, 1024)
    assert "standard error of at most 5%" in contents_of(found).describe().method
    assert found.dataset.equals(netmut.assess(VISITS, known=UNSEEN, draws=draws, **options).dataset)
    few = netmut.assess(VISITS, known=UNSEEN, draws=256, **options)
    assert "standard error" not in contents_of(few).describe().method


@pytest.mark.slow
def test_it_stops_at_2048_draws_however_wide_the_doubt():
    wide = {"distribution": "loguniform", "low": 1e-4, "high": 1e2, "shared": True}
    found = netmut.assess(VISITS, known={"margin": wide}, model="bounded", seed=1)
    assert found.dataset.sizes["draw"] == 2048
    assert "standard error" not in contents_of(found).describe().method


def test_the_half_loss_and_the_chance_of_collapse_each_set_the_draws_needed():
    study = SimpleNamespace(is_counted=np.ones(2, dtype=bool))
    robustness, nothing = np.ones((512, 2, 5)), np.zeros((512, 2), dtype=bool)
    part = {"keystone": 0.0 * nothing, "collapsed": nothing, "robustness": robustness}
    # A median's standard error is 1.2533·s.d./√n, so a log s.d. of 1.5 needs 1,414 draws for 5%.
    spread = robustness * stats.lognorm(1.5).ppf((np.arange(512) + 0.5) / 512)[:, None, None]
    assert draws_needed(study, [part | {"robustness": spread}]) == 1536
    assert draws_needed(study, [part | {"robustness": spread / 10}]) == 1536  # it is relative
    # A chance of 1/4 needs 0.1875/0.015² = 833.
    sometimes = np.tile(np.arange(512)[:, None] % 4 == 0, 2)
    assert draws_needed(study, [part | {"collapsed": sometimes}]) == 1024


def test_a_checkpoint_of_other_exclusions_is_not_resumed(tmp_path):
    options = {"draws": 8, "seed": 1, "workers": 1}
    netmut.assess(VISITS, checkpoint=tmp_path, **options)
    again = netmut.assess(VISITS, exclude="A3", checkpoint=tmp_path, **options)
    assert again.dataset.equals(netmut.assess(VISITS, exclude="A3", **options).dataset)


def test_the_order_of_a_file_changes_nothing():
    one, other = (netmut.assess(t, draws=8, seed=1) for t in (VISITS, VISITS.iloc[::-1, [1, 2, 0]]))
    pd.testing.assert_frame_equal(one.summary().loc[NAMES], other.summary().loc[NAMES])
    assert one.finding() == other.finding()


def test_rates_count_their_smallest_as_one_visit_with_a_note():
    with notes() as heard:
        rates = netmut.assess(VISITS * 0.375, draws=8, seed=1)
        netmut.assess(VISITS * 0.75, draws=4, known={"breadth": 0})
    assert ["(0.375) was taken as one visit" in n for n in heard if "whole numbers" in n] == [True]
    counts = netmut.assess(VISITS, draws=8, seed=1)
    for name in ("keystone", "robustness"):
        np.testing.assert_array_equal(rates.dataset[name], counts.dataset[name])


def test_weights_with_a_common_factor_get_a_note():
    with notes() as heard:
        for table in (10 * FIELD, FIELD, 10 * VISITS):
            netmut.assess(table, draws=4, model="bounded", protect=1)
    assert [note[:32] for note in heard if "multiple" in note] == [
        "Every weight is a multiple of 10"
    ]


def test_a_shuffle_moves_clumps_of_visits_among_the_plants():
    counts, rng = sparse.csr_array([[10.0, 0], [0, 1]]), np.random.default_rng(1)
    tables = np.array([shuffle_clumps(counts, rng).toarray() for _ in range(400)])
    np.testing.assert_array_equal(tables.sum(axis=1), [[10, 1]] * 400)
    # The clumps are 4, 3, 3 and 1, and the second plant gets any one of them.
    for visits, chance in {4: 0.25, 3: 0.5, 1: 0.25}.items():
        assert_share(np.mean(tables[:, 1].sum(axis=1) == visits), chance, 400)


def test_shuffling_keeps_the_totals_and_the_draws():
    known = {"plants.dependence": 0, "pollinators.dependence": 1, "margin": 3, "breadth": 0}
    options = {"rows": "plants", "model": "bounded", "draws": 64, "seed": 1, "protect": 1}
    # Each specialist goes with its plant. Shuffled, few have over 3/4 of their visits on one.
    pairs = netmut.assess(900 * np.eye(4), known=known, **options).robustness()
    assert pairs.loc["secondary_extinctions", ["observed", "shuffled"]].tolist() == [0.5, 0]
    # A binary network keeps its degrees, so specialists stay specialists.
    binary = netmut.assess(np.eye(4), known=known, **options).robustness()
    assert binary.loc["secondary_extinctions", ["observed", "shuffled"]].tolist() == [0.5, 0.5]
    # There is only one way to link everyone, so each draw meets itself.
    full = netmut.assess(np.ones((3, 3)), **options).dataset["robustness"][..., [0, 3, 4]]
    np.testing.assert_array_equal(full[:, 0], full[:, 1])
    assert len(np.unique(full[:, 0, 0])) > 50


def test_an_unstable_shuffle_is_left_out():
    # The radius is 0.1 times the geometric mean of a pair's 1 + 1/margin: 0.4 here, and 1.1 where
    # the two species with small margins meet.
    table = pd.DataFrame(np.eye(2), ["P1", "P2"], ["A1", "A2"])
    margins = {"P1": 0.1, "A1": 2, "P2": 2, "A2": 0.1}
    known = {"dependence": 1, "saturation": 0.9, "breadth": 0, "margin": margins}
    data = netmut.assess(table, known=known, model="saturating", draws=256, seed=1).dataset
    observed, shuffled = data["robustness"].sel(measure="half_loss_mortality").values.T
    assert 0.15 < np.isnan(shuffled).mean() < 0.85
    np.testing.assert_array_equal(shuffled[~np.isnan(shuffled)], observed[~np.isnan(shuffled)])


def test_the_sets_are_compared_on_other_draws(assessed):
    table, saved = assessed.protected(), assessed.dataset["saved"]
    assert saved.shape == (256, 2)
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
        ({"mortality": "relative"}, "mortality: 'relative' is not allowed"),
        ({"known": {"breadth": -1}}, "known: breadth: .*0 or more"),
        ({"known": {"breadth": 101}}, "breadth: 101 is above the limit of 100"),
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


@pytest.mark.slow
def test_it_resumes_saves_and_ignores_the_number_of_workers(assessed, tmp_path):
    def stop(done):
        if done > 0.4:
            raise KeyboardInterrupt

    options = {"draws": 512, "seed": 1, "checkpoint": tmp_path / "pieces", "workers": 1}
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


@pytest.mark.slow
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
