"""Older, larger and foreign result files, and the disk space that a run asks for."""

import itertools
import os
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from exponential import growing, redrawn, uncertain_meadow

import netmut


@pytest.mark.parametrize("completed, kept", [(300, 300), (293, 300), (293, 9)])
def test_format_1_gains_who_was_never_there_and_who_survived(completed, kept, tmp_path):
    """Only a species with all four signs was never there. Here is each mix of them."""
    signs = np.array(list(itertools.product([True, False], repeat=4)))
    all_gone, at_once, no_mean, no_start = signs.T
    plants = {f"P{k}": (0 if empty else 9, 0) for k, empty in enumerate(no_start[:-1])}
    scenario = growing(plants, {"Apis": (9, 0)}, years=2, replicates=300, seed=1)
    scenario["pollinators"]["r"] = redrawn(0, 0.1)
    old = netmut.simulate(scenario).dataset.drop_vars(["absent", "survived"])
    old = old.isel(replicate=slice(kept)).assign_attrs(netmut_format=1)
    gone = np.where(all_gone, 300, 11 + np.arange(16))
    old["extinct"][:] = [np.where(all_gone, 300, 0), np.where(all_gone, 300, 5), gone]
    old["extinction_years"][:] = np.where(at_once, 0, 0.5)
    old["mean"][:] = [np.where(no_mean, 0, 0.5), np.full(16, 3), np.full(16, 3)]
    old["outcomes"][:2] = [completed, 300 - completed]
    old["outcome"][: 300 - completed] = 1
    old["extinction_time"][:] = np.where(np.arange(kept)[:, None] < gone, 0.5, np.nan)
    old.to_netcdf(tmp_path / "old.nc", engine="h5netcdf")

    new = netmut.load_result(tmp_path / "old.nc").dataset
    assert list(new["absent"]) == [300] + [0] * 15 and new.attrs["netmut_format"] == 2
    assert list(new["extinct"][-1]) == [0, *gone[1:]]
    # The seven that stopped are among those that lost it, which only the full records show.
    survived = 300 - gone if kept == 300 else np.where(all_gone, 0, 293 - gone)
    assert list(new["survived"]) == list(survived)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "result.nc"
    netmut.simulate(uncertain_meadow(replicates=3)).save(path)
    return path


@pytest.mark.parametrize("size, whole", [(10**8, True), (10**8 + 1, False)])
def test_a_file_over_100_mb_stays_on_disk_and_must_not_change(saved, size, whole, tmp_path):
    os.truncate(path := shutil.copy(saved, tmp_path), size)  # padding, which takes no room
    result = netmut.load_result(path)
    with result.dataset:
        os.utime(path, (7, 7))
        if whole:
            result.save(tmp_path / "copy.nc")
            assert netmut.load_result(tmp_path / "copy.nc").populations.equals(result.populations)
        else:
            with pytest.raises(netmut.NetmutError, match="rewritten after it was loaded"):
                result.save(tmp_path / "copy.nc")


def test_other_files_are_refused_by_what_they_are(tmp_path):
    xr.Dataset({"x": 3}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    for name, message in [("other.nc", "not a netmut result"), ("absent.nc", "no such file")]:
        with pytest.raises(netmut.NetmutError, match=message):
            netmut.load_result(tmp_path / name)


def test_a_run_on_disk_needs_room_for_three_copies_less_what_is_there(tmp_path, monkeypatch):
    def run(free, replicates):
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free))
        scenario = uncertain_meadow(replicates=replicates, keep="disk")
        return netmut.simulate(scenario, checkpoint=tmp_path / str(replicates))

    # Populations and rates at 7 times, two times of loss and a draw, for 4 species, and a stop.
    each = 3 * 8 * (4 * (2 * 7 + 3) + 3)
    with pytest.raises(netmut.NetmutError, match="needs 1,704.0 GB of disk space, and 9 MB"):
        run(9e6, 10**9)
    with pytest.raises(netmut.NetmutError, match="disk space"):
        run(5 * each - 1, 5)
    (folder,) = (tmp_path / "5").iterdir()
    (folder / "earlier").write_bytes(bytes(700))
    assert run(5 * each - 700, 5).populations.shape == (5, 7, 4)
