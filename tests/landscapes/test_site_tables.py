"""Coordinates and areas, as people write them."""

import numpy as np
import pytest
from helpers import notes
from plain_landscape import calibrated_sites, only_moving, survey

import netmut
from netmut.networks.sites.coordinates import parse_angle
from netmut.scenario.schema import loaded


def read(tmp_path, text, **options):
    (tmp_path / "sites.csv").write_text(text, encoding="utf-8")
    patches = {"file": str(tmp_path / "sites.csv"), **options}
    scenario = only_moving(patches, 1, None)
    return loaded(netmut.load_scenario(scenario)).landscape


@pytest.mark.parametrize(
    "text, degrees",
    [
        ("47.5", 47.5),
        ("47,5", 47.5),
        ("4.75E+01", 47.5),
        ("−19,25", -19.25),
        ("47°30'N", 47.5),
        ("N 47 30.0", 47.5),
        ("47:30:36", 47.51),
        ("19°15′36″S", -19.26),
        ("19º 15' 36,0'' s", -19.26),
        ("19d15m36s", 19.26),
        ("-0°30'", -0.5),
    ],
)
def test_a_latitude_is_read_as_it_is_written(text, degrees):
    assert parse_angle(text, "latitude") == pytest.approx(degrees)


@pytest.mark.parametrize(
    "text",
    [
        "site,latitude,longitude,area\nA,47.125,8.25,2\nB,48.125,8.25,0.5\n",
        "Site;Lat;Long;Area (ha)\nA;47,125;8,25;2\nB;48,125;8,25;0,5\n",
        "lon,lat,Patch,Habitat_area_m2\n8°15'E,47°7.5'N,A,20000\n8°15'E,48°07'30''N,B,5000\n",
    ],
)
def test_a_degree_of_latitude_is_111_km(text, tmp_path):
    landscape = read(tmp_path, text)
    assert landscape.names == ("A", "B") and landscape.areas.tolist() == [2, 0.5]
    np.testing.assert_allclose(landscape.positions, [[47.125, 8.25], [48.125, 8.25]])
    assert landscape.distances[0, 1] == pytest.approx(111.195, abs=1e-3)


def test_a_degree_of_longitude_shrinks_with_latitude(tmp_path):
    landscape = read(tmp_path, "site,lat,lon\nA,60,10\nB,60,10.01\n")
    assert landscape.distances[0, 1] == pytest.approx(1.11195 / 2, rel=1e-5)


def test_x_and_y_are_km_unless_the_header_says_metres(tmp_path):
    assert read(tmp_path, "name,x,y\n1,0,0\n2,3,4\n").distances[0, 1] == 5
    assert read(tmp_path, "name,x (m),y (m)\n1,0,0\n2,3000,4000\n").distances[0, 1] == 5


def test_the_sampled_area_is_not_the_patch(tmp_path):
    text = "site,Sampling_area_square_meters\nA,200\nB,200\n"
    with notes() as found:
        assert read(tmp_path, text).areas.tolist() == [1, 1]
    assert any("No column was read as the areas" in note for note in found)


def test_areas_that_look_like_square_metres_are_doubted(tmp_path):
    with notes() as found:
        read(tmp_path, "site,area\nA,20000\nB,5000\n")
    assert any("square metres" in note for note in found)
    assert read(tmp_path, "site,area\nA,20000\nB,5000\n", area_unit="m2").areas.tolist() == [2, 0.5]


@pytest.mark.parametrize(
    "rows, message",
    [
        ("A,151.2,-33.9\nB,151.3,-33.9", "look swapped"),
        ("A,8.5,57.5\nB,8.6,57.4", "open sea"),
        ("A,8°30'E,47°30'N", "look swapped"),
        ("A,47.5,8.5\nB,47.6,8.5\nC,47.6,8.6\nD,8.5,47.5", "swapped for D"),
        ("A,5260000,465000\nB,5261000,465500", "projection such as UTM"),
        ("A,47°75',8", "not in degrees, minutes and seconds"),
        ("A,north,8", "'north' is not a latitude"),
    ],
)
def test_swapped_or_projected_coordinates_are_refused(rows, message, tmp_path):
    with pytest.raises(netmut.NetmutError, match=message):
        read(tmp_path, f"site,latitude,longitude\n{rows}\n")


@pytest.mark.parametrize(
    "text, message",
    [
        ("site,UTM_easting,UTM_northing\nA,465000,5260000\n", "projected coordinates"),
        ("site,latitude\nA,47\n", "none for longitude"),
        ("site,area\nA,1\nB,\n", "B has no area"),
        ("site,area\nA,1\nA,2\n", "several areas"),
        ("site,area\nA,-1\n", "negative"),
        ("site,Area (sq ft)\nA,2000\n", "unit of the column 'Area .sq ft.' is not known"),
        ("site,area_%\nA,20\n", "is not known"),
        ("site,area\nA,2 ha\nB,500 m2\n", "'2 ha' is not a number"),
        ("site,lat,lon\nA,47,east\n", "19°14'W"),
    ],
)
def test_a_faulty_table_is_refused(text, message, tmp_path):
    with pytest.raises(netmut.NetmutError, match=message):
        read(tmp_path, text)


def test_a_site_with_several_positions_lies_at_their_mean(survey_file):
    table = survey()
    table.loc[0, "latitude"] += 0.002
    table.to_csv(survey_file, index=False)
    with notes() as found:
        data = netmut.simulate(calibrated_sites(survey_file)).dataset
    assert data["latitude"].sel(patch="North") == pytest.approx(47.521)
    assert any("placed at their mean: North" in note for note in found)


def test_a_table_is_matched_to_the_sites_by_name(survey_file):
    (table := survey_file.parent / "sites.csv").write_text("site,area\nsouth,2\nEAST,3\nNorth,1\n")
    scenario = calibrated_sites(survey_file) | {"patches": {"file": str(table)}}
    start = netmut.simulate(scenario).dataset["local_populations"][0, 0].sel(species="Bombus")
    assert start.values.tolist() == [2 * 80, 3 * 80, 180]
    table.write_text("site,area\nSouht,2\nEast,3\nNorth,1\n")
    with pytest.raises(netmut.NetmutError, match="'Souht' is no site.*Did you mean 'South'"):
        netmut.load_scenario(scenario)


@pytest.mark.parametrize(
    "header, hectares",
    [("area (acres)", 4.0468564), ("size_ha", 10), ("Size in km2", 1000), ("Fläche (m²)", 0.001)],
)
def test_an_area_has_the_unit_of_its_header(header, hectares, tmp_path):
    assert read(tmp_path, f"site,{header}\nA,10\n").areas[0] == pytest.approx(hectares)


@pytest.mark.parametrize("row", ["0,0", "19.29,-43.55"])
def test_a_site_far_from_the_others_is_doubted(row, tmp_path):
    with notes() as found:
        read(tmp_path, f"site,lat,lon\nA,-19.2,-43.5\nB,-19.3,-43.6\nC,{row}\n")
    assert any("Check the coordinates of C" in note for note in found)


def test_a_row_of_totals_is_no_patch(tmp_path):
    with notes() as found:
        assert read(tmp_path, "site,area\nA,2\nALL,1\nTotal,3\n").names == ("A", "ALL")
    assert "Set aside the row 'Total' of the table of patches." in found


@pytest.mark.parametrize(
    "header, hectares, note",
    [
        ("Habitat area (m2)", 2, "was read from the column 'Habitat area (m2)'"),
        ("Area (sq ft)", 1, "'Area (sq ft)' was not read"),
        ("Plot area (m2)", 1, None),
    ],
)
def test_a_visit_file_says_which_areas_it_gave(header, hectares, note, survey_file):
    survey().assign(**{header: 20000}).to_csv(survey_file, index=False)
    with notes() as found:
        landscape = loaded(netmut.load_scenario(calibrated_sites(survey_file))).landscape
    assert landscape.areas.tolist() == [hectares] * 3
    assert [note in each for each in found if header in each and "site" in each] == [True] * bool(
        note
    )


@pytest.mark.parametrize("column, key", [("latitude", "latitude"), ("area (ha)", "area")])
def test_an_error_in_a_visit_file_says_how_to_leave_that_column_unread(column, key, survey_file):
    survey().assign(**{column: np.arange(40, 51)}).to_csv(survey_file, index=False)
    with pytest.raises(netmut.NetmutError, match=f'"patches": {{"{key}": "none"}}'):
        netmut.load_scenario(calibrated_sites(survey_file))
    scenario = calibrated_sites(survey_file) | {"patches": {key: "none"}}
    assert loaded(netmut.load_scenario(scenario)).landscape.areas.tolist() == [1, 1, 1]


def test_a_row_that_groups_the_columns_is_passed_over(tmp_path, survey_file):
    landscape = read(tmp_path, "Details,Values,,\nsite,lat,lon,area\nA,47,8,2\nB,48,8,3\n")
    assert landscape.areas.tolist() == [2, 3] and landscape.positions[1].tolist() == [48, 8]
    survey_file.write_text("Details,Values,,,,\n" + survey_file.read_text())
    landscape = loaded(netmut.load_scenario(calibrated_sites(survey_file))).landscape
    assert landscape.positions[0].tolist() == [47.52, 8.5]


def test_names_that_begin_like_coordinates_are_not_read_as_such(tmp_path):
    text = "site,Long term use,lat,lon\nLong Meadow,hay,47°N,8°E\nB,hay,48°N,8°E\n"
    assert read(tmp_path, text).positions.tolist() == [[47, 8], [48, 8]]
    assert read(tmp_path, "site,use\nLong Meadow,hay\nB,hay\n").names == ("Long Meadow", "B")
