"""`satpc check`: its places and its checkpoints."""

import json
from importlib.util import find_spec
from pathlib import Path

import laspy
import numpy as np
import pytest
import shapely
from pyproj import Transformer

import sat_pointcloud as sat
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.units import Units
from sat_pointcloud.io import open_scan
from sat_pointcloud.runs.products import checking
from sat_pointcloud.viewer.loading import load_stops
from tests.doors import ROOT, TRUTH, refusal, succeeds
from tests.products.sites import EAST, NORTH, Site, level, village
from tests.runs.surveys import names_in

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def spoilt():
    """A site, its confidences, and the middle of each kind of fault."""
    site = Site(side=168, spacing=0.7)
    site.spike(12.3, 12.3, 1.5)
    site.spike(60.3, 12.3, -1.5)
    site.cover(100, 4, 16, above=7, code=6)
    site.codes[site.within(106, 10, 3)] = 2
    site.cover(23, 47, 26, above=2, code=4)
    shed = site.within(79, 79, 10)
    site.xyz[shed, 2] += 0.6
    site.xyz[site.xyz[:, 1] > 132, 2] += 4
    spots = {"lump": (12, 12), "pit": (60, 12), "roof": (107, 11), "unseen": (36, 60), "confidence": (84, 84)}
    return site, np.where(shed, 0.6, 1), spots | {"step": (84, 132)}


def kinds_near(summary, x, y):
    return [
        each["kind"]
        for each in summary["places"]
        if np.hypot(each["x"] - EAST - x, each["y"] - NORTH - y) < 13
    ]


def test_each_kind_of_fault_is_found_and_named_and_nothing_else():
    site, confidence, spots = spoilt()
    summary = sat.check(site.write("in.las", confidence=confidence), places="p.geojson", stock_model=False)
    assert {kind: kinds_near(summary, *spot)[0] for kind, spot in spots.items()} == {
        kind: kind for kind in spots
    }
    elsewhere = [each for each in summary["places"] if each["y"] - NORTH < 125]
    assert len(elsewhere) == sum(len(kinds_near(summary, *spot)) for spot in [*spots.values()][:-1])
    scores = [each["score"] for each in summary["places"]]
    assert scores == sorted(scores, reverse=True)

    features = json.loads(Path("p.geojson").read_text())["features"]
    assert [each["properties"] for each in features] == summary["places"]
    for each in features:
        shape, place = shapely.geometry.shape(each["geometry"]), each["properties"]
        assert shape.is_valid
        assert shape.area == place["area"]
        assert shapely.contains_xy(shape, place["x"], place["y"])


def test_a_clean_scan_gets_few_places_or_none():
    assert "No place" in succeeds("check", village(rough=0.03).write("in.las"), "--no-stock-model").stdout
    steep = Site(side=40)
    steep.xyz[:, 2] += steep.xyz[:, 0]
    assert sat.check(steep.write("steep.las"), stock_model=False)["places"] == []
    assert sat.check(TRUTH)["doubtful_share"] < 0.02
    assert names_in() == ["in.las", "steep.las"]


def test_the_stock_model_finds_a_whole_roof_that_was_taken_for_ground():
    las = laspy.read(TRUTH)
    roofs = np.array(las.classification) == 6
    las.classification[roofs] = 2
    las.write("in.las")
    places = sat.check("in.las")["places"]
    assert "stock" in {each["kind"] for each in places}
    assert np.hypot(*(las.xyz[roofs, :2] - (places[0]["x"], places[0]["y"])).T).min() < 3


@pytest.mark.parametrize("workers", [None, 1])
def test_a_survey_in_small_blocks_gives_the_merged_files_places(require, monkeypatch, workers):
    require(not workers or find_spec("distributed"), "needs Dask")
    site, _, _ = spoilt()
    Path("c.csv").write_text("".join(f"{EAST + 2 * n},{NORTH + 24},100\n" for n in range(1, 80)))
    whole = sat.check(site.write("merged.las"), checkpoints="c.csv", page="whole.html", stock_model=False)
    monkeypatch.setattr(checking, "_BLOCK_CELLS", 1500)
    tiles = site.write_tiles("tiles", 60)
    tiled = sat.check(tiles, checkpoints="c.csv", page="tiled.html", stock_model=False, workers=workers)
    assert tiled["places"] == whole["places"]
    assert tiled["checkpoints"]["rmse"] == pytest.approx(whole["checkpoints"]["rmse"])
    assert tiled["checkpoints"]["count"] == 79


def test_gdal_and_the_viewer_read_the_places_in_feet(require, gdal):
    require(find_spec("pyogrio"), "needs pyogrio")
    site, foot = Site(side=40), 1200 / 3937
    site.spike(11, 31, 3)
    scan = open_scan(site.write("in.las", "EPSG:2263", foot))
    for name in "p.gpkg", "p.geojson":
        succeeds("check", "in.las", "--places", name, "--no-stock-model")
        info = gdal("ogrinfo", "-al", name)
        assert 'ID["EPSG",2263]' in info
        assert "reason (String) = a lump in the terrain" in info
        [stop] = load_stops(Path(name), scan.units, scan.read())
        assert stop.xyz[:2] == pytest.approx((EAST + 11, NORTH + 31), abs=0.01)
    with pytest.raises(SatpcError, match="None of the places"):
        load_stops(Path("p.gpkg"), Units(), scan.read())
    with pytest.raises(SatpcError, match="does not hold places"):
        load_stops(ROOT / "plugins" / "seeds.geojson", scan.units, scan.read())


def test_places_take_the_crs_of_an_old_file_with_a_vertical_key():
    las = laspy.read(Site(side=10).write("in.las", crs=None))
    las = laspy.convert(las, point_format_id=1, file_version="1.2")
    keys = [(1, 1, 0, 3), (1024, 0, 1, 1), (3072, 0, 1, 26915), (4096, 0, 1, 5703)]
    las.vlrs.append(laspy.VLR("LASF_Projection", 34735, "", np.array(keys, "<u2").tobytes()))
    las.write("in.las")
    sat.check("in.las", places="p.geojson", stock_model=False)
    assert json.loads(Path("p.geojson").read_text())["crs"]["properties"]["name"].endswith("EPSG::26915")


def measured(text, site=None):
    Path("c.csv").write_text(text, encoding="utf-8")
    return sat.check((site or Site(side=20)).write("in.las"), checkpoints="c.csv", stock_model=False)


def test_the_accuracy_is_that_of_known_errors_and_those_outside_are_named():
    errors = np.linspace(-0.1, 0.3, 41)
    rows = [
        f"P{n},{EAST + 2 * n + 9},{NORTH + 55},{level(2 * n + 9, 55) - error},{'NVA' if n < 20 else 'VVA'}"
        for n, error in enumerate(errors)
    ]
    rows += [f"lake,{EAST + 80},{NORTH + 30},0,NVA", "=far,1,2,3,"]
    summary = measured("\n".join(["Point,Easting,Northing,Elevation,Cover", *rows]), village())
    found = summary["checkpoints"]
    figures = [found[key] for key in ("count", "rmse", "mean", "percentile_95")]
    assert figures == pytest.approx([41, np.sqrt(np.mean(errors**2)), 0.1, 0.28], abs=0.001)
    assert found["covers"]["NVA"]["mean"] == pytest.approx(errors[:20].mean(), abs=0.001)
    assert (found["outside"], found["above_95"]) == (["lake", "=far"], ["P40", "P39"])
    assert summary["warnings"] == ["Outside the terrain, and so not counted: lake, =far."]

    printed = succeeds("check", "in.las", "--checkpoints", "c.csv", "--no-stock-model", "--report", "r.json")
    assert "P40, P39" in printed.stdout
    assert json.loads(Path("r.json").read_text())["checkpoints"] == found
    manual = (ROOT / "docs" / "terrain.md").read_text(encoding="utf-8")
    assert [key for key in [*summary, *found] if f"`{key}`" not in manual] == []


LONGITUDE, LATITUDE = Transformer.from_crs(25832, 4258, always_xy=True).transform(EAST + 10, NORTH + 10)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("500010,5600010,100.9", "line 1"),
        ("Ærø 500010 5600010 100.9", "Ærø"),
        ("Survey of May\n\nNr;Y;X;Z (m)\n007;5600010,0;500010,0;100,9\n", "007"),
        ("P,N,E,Z,D\n12,5600010,500010,100.9,kerb", "12"),
        ("x,y,z,class,id\n500010,5600010,100.9,2,a", "a"),
        (f"lat,lon,elevation\n{LATITUDE},{LONGITUDE},100.9", "line 2"),
    ],
)
def test_checkpoints_are_read_as_people_save_them(text, name):
    summary = measured(text)
    [point] = summary["checkpoints"]["points"]
    assert (point["name"], point["error"]) == (name, pytest.approx(0.1, abs=0.001))
    assert "at least 30" in summary["warnings"][0]


def test_another_datum_gets_a_warning():
    assert "47.00 metres below" in measured("500010,5600010,148")["warnings"][-1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,z\n", "no checkpoints"),
        ("x,y\n500010,5600010", "no heights"),
        ("x,y,z\n500010,5600010,", "Line 2"),
        ("1,500010,5600010,100", "Cannot tell which columns"),
        ("5600010,500010,100", "the other way round"),
        ("x,y,z\n1,2,3", "own coordinates"),
        ("x,y,z (ft)\n500010,5600010,330", "convert"),
    ],
)
def test_checkpoints_that_cannot_be_used_are_refused(text, cause):
    with pytest.raises(SatpcError, match=cause):
        measured(text)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("bare.las --page p.html", "no ground"),
        ("in.las --page p.pdf", ".html"),
        ("in.las --places p.shp", ".gpkg or .geojson"),
        ("in.las --page p.html --places nowhere/p.geojson", "does not exist"),
        ("in.las --page p.html --checkpoints none.csv", "does not exist"),
        ("in.las --checkpoints c.csv --report c.csv", "overwrite the input"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_nothing(words, cause):
    site = Site(side=10)
    site.write("in.las")
    site.codes[:] = 1
    site.write("bare.las")
    Path("c.csv").write_text("500005,5600005,100")
    assert cause in refusal("check", *words.split())
    assert names_in() == ["bare.las", "c.csv", "in.las"]
