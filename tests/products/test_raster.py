"""`satpc raster`."""

import json
import struct
from importlib.util import find_spec
from pathlib import Path

import laspy
import numpy as np
import pytest
from pyproj import CRS, Transformer
from scipy.interpolate import LinearNDInterpolator

import sat_pointcloud as sat
from sat_pointcloud.runs.products import rasters
from tests.doors import refusal, succeeds
from tests.products.sites import EAST, NORTH, Site, level, village
from tests.runs.surveys import names_in

KINDS = ("terrain", "surface", "canopy")


def targets(name):
    return {kind: f"{name}-{kind}.tif" for kind in KINDS}


def flags(name):
    return [f"--{kind}={path}" for kind, path in targets(name).items()]


@pytest.fixture
def read(rasterio):
    """An image with NaN for no data, and the x and y of its cells from the site's corner."""

    def image(path, unit=1.0):
        with rasterio.open(path) as file:
            rows, columns = np.indices(file.shape) + 0.5
            x, y = file.transform.c + columns * file.res[0], file.transform.f - rows * file.res[1]
            return file.read(1, masked=True).filled(np.nan), x * unit - EAST, y * unit - NORTH

    return image


def test_each_raster_holds_what_it_should(read):
    succeeds("raster", village().write("in.laz"), *flags("a"), "--cell", "0.5")
    (terrain, x, y), (surface, *_), (canopy, *_) = map(read, targets("a").values())
    assert terrain.shape == (240, 240)

    def near(east, north, reach):
        return (np.abs(x - east) < reach) & (np.abs(y - north) < reach)

    assert np.nanmax(np.abs(terrain - level(x, y))) < 0.002  # no bridge, noise or withheld point is in it
    assert np.isfinite(terrain[near(60, 60, 58) & ~near(80, 30, 21)]).all()
    assert all(np.isnan(image[near(80, 30, 10)]).all() for image in (terrain, surface, canopy))
    roof, bridge, pond, tree, noise = (25, 25, 19), (14, 94, 3), (66, 76, 3), (54, 76, 5), (33, 60, 5)
    for spot, top, plants in (roof, 8, 0), (bridge, 5, 0), (pond, 0, 0), (tree, 15, 15), (noise, 0, 0):
        np.testing.assert_allclose((surface - terrain)[near(*spot)], top, atol=0.1)
        np.testing.assert_allclose(canopy[near(*spot)], plants, atol=0.01)

    succeeds("raster", "in.laz", "--terrain", "filled.tif", "--max-gap", "60")
    assert np.isfinite(read("filled.tif")[0][5:-5, 5:-5]).all()


@pytest.mark.parametrize("cell", [0.2, 0.5, 1])
def test_a_crown_has_no_pits_and_a_clearing_stays(read, cell):
    site = Site(side=40)
    x, y = site.patch(5, 5, 30, 0.5)
    kept = np.hypot(x - 25, y - 25) > 4
    site.add(x[kept], y[kept], above=np.where(site.rng.random(kept.sum()) < 0.05, 3, 20), code=5)
    succeeds("raster", site.write("in.las"), "--canopy", "c.tif", "--cell", cell)
    canopy, x, y = read("c.tif")
    assert canopy[(np.abs(x - 13) < 6) & (np.abs(y - 13) < 6)].min() > 19.9
    assert canopy[np.hypot(x - 25, y - 25) < 2].max() == 0


def test_the_terrain_is_that_of_an_independent_triangulation(read):
    site = Site(side=50, rough=0.5)
    succeeds("raster", site.write("in.las"), "--terrain", "t.tif", "--cell", "0.3")
    terrain, x, y = read("t.tif")
    off = np.abs(terrain - LinearNDInterpolator(site.xyz[:, :2], site.xyz[:, 2])(x, y))[3:-3, 3:-3]
    assert np.mean(off < 0.001) > 0.9995  # four points on one circle may be joined either way
    assert np.allclose((x[0, 0] + EAST) / 0.3 % 1, 0.5)


@pytest.mark.parametrize("how", ["folder", "vpc", "dask"])
def test_a_survey_in_small_blocks_gives_the_merged_files_rasters(read, require, monkeypatch, how):
    require(how != "dask" or find_spec("distributed"), "needs Dask")
    site = village(rough=0.3)
    site.xyz[site.within(0, 50, 70), :2] = site.xyz[
        site.within(0, 50, 70), :2
    ].round()  # ties, on cells' edges
    whole = sat.raster(site.write("merged.las"), **targets("whole"))
    source = site.write_tiles("tiles", side=35)
    if how == "vpc":
        items = [{"assets": {"data": {"href": path.as_posix()}}} for path in source.iterdir()]
        (source := Path("tiles.vpc")).write_text(json.dumps({"features": items}))
    monkeypatch.setattr(rasters, "LARGEST_BLOCK", 9000)
    succeeds("raster", source, *flags("tiled"), "--report", "r.json", *["--workers", "1"] * (how == "dask"))
    assert json.loads(Path("r.json").read_text())["cell"] == whole["cell"] == 0.5
    for ours, merged in zip(targets("tiled").values(), targets("whole").values(), strict=True):
        np.testing.assert_allclose(read(ours), read(merged), atol=0.002)
    assert not [name for name in names_in() if name.startswith(".")]


def test_real_tiles_give_the_merged_files_rasters(read, shared_data):
    parts = [laspy.read(path) for path in sorted((shared_data / "tiles").glob("*.laz"))]
    with laspy.open("merged.las", "w", header=parts[0].header) as writer:
        for part in parts:
            writer.write_points(part.points)
    succeeds("raster", "merged.las", *flags("whole"))
    succeeds("raster", shared_data / "tiles", *flags("tiled"), "--max-memory", "500MB")
    for kind in KINDS:
        np.testing.assert_allclose(read(f"tiled-{kind}.tif"), read(f"whole-{kind}.tif"), atol=0.001)


def test_gdal_finds_a_cog_with_the_scans_crs_datum_and_units(read, gdal):
    foot = 1200 / 3937
    succeeds(
        "raster", Site(side=200).write("in.las", "EPSG:2263+6360", foot), "--terrain", "t.tif", "--cell", 1
    )
    info = json.loads(gdal("gdalinfo", "-json", "t.tif"))
    [band] = info["bands"]
    assert info["metadata"]["IMAGE_STRUCTURE"]["LAYOUT"] == "COG"
    assert (band["type"], band["noDataValue"], band["unit"]) == ("Float32", -999999, "US survey foot")
    assert [part.to_epsg() for part in CRS(info["coordinateSystem"]["wkt"]).sub_crs_list] == [2263, 6360]
    assert band["overviews"]
    assert all(value % 1 == 0 for value in info["geoTransform"])
    assert "is a valid" in gdal(
        "python", "-m", "osgeo_utils.samples.validate_cloud_optimized_geotiff", "t.tif"
    )
    terrain, x, y = read("t.tif", foot)
    assert np.nanmax(np.abs(terrain * foot - level(x, y))) < 0.002


def test_a_scan_in_degrees_stays_in_degrees(rasterio):
    site, to_degrees = Site(side=60), Transformer.from_crs(25832, 4258, always_xy=True)
    header = laspy.LasHeader(point_format=6, version="1.4")
    header.scales, header.offsets = [1e-8, 1e-8, 0.001], [9, 50, 0]
    header.add_crs(CRS(4258))
    las = laspy.LasData(header)
    las.x, las.y = to_degrees.transform(site.xyz[:, 0] + EAST, site.xyz[:, 1] + NORTH)
    las.z, las.classification = site.xyz[:, 2], site.codes
    las.write("in.las")
    assert sat.raster("in.las", terrain="t.tif")["cell"] == 5e-6
    with rasterio.open("t.tif") as file:
        [[z]] = file.sample([to_degrees.transform(EAST + 20, NORTH + 40)])
        assert (file.crs.to_epsg(), z) == (4258, pytest.approx(level(20, 40), abs=0.1))


def test_a_projection_that_keys_spell_out_is_kept(rasterio):
    las = laspy.convert(
        laspy.read(Site(side=10).write("in.las", crs=None)), point_format_id=1, file_version="1.2"
    )
    codes = {1024: 1, 2048: 4258, 3072: 32767, 3074: 32767, 3075: 1, 3076: 9001}
    doubles = {3080: 10.25, 3081: 0, 3082: 500_000, 3083: 0, 3092: 0.9999}
    keys = [(key, 0, 1, code) for key, code in codes.items()] + [
        (key, 34736, 1, n) for n, key in enumerate(doubles)
    ]
    directory = np.array([(1, 1, 0, len(keys)), *keys], "<u2").tobytes()
    las.vlrs.append(laspy.VLR("LASF_Projection", 34735, "", directory))
    las.vlrs.append(laspy.VLR("LASF_Projection", 34736, "", struct.pack("<5d", *doubles.values())))
    las.write("in.las")
    sat.raster("in.las", terrain="t.tif")
    with rasterio.open("t.tif") as file:
        assert file.crs.to_dict()["lon_0"] == 10.25


def test_a_far_stray_is_left_out_with_a_warning(read):
    site = Site(side=30)
    site.add([100_000], [100_000], above=0, code=1)
    assert "strays" in succeeds("raster", site.write("in.las"), "--surface", "s.tif").stderr
    assert read("s.tif")[0].shape == (260, 260)


def test_what_a_gis_noted_of_an_earlier_raster_goes(rasterio):
    Path("t.tif.aux.xml").write_text("<PAMDataset/>")
    assert (
        "no CRS" in succeeds("raster", Site(side=10).write("in.las", crs=None), "--terrain", "t.tif").stderr
    )
    assert names_in() == ["in.las", "t.tif"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("in.las", "nothing to write"),
        ("bare.las --terrain t.tif", "no ground"),
        ("in.las --terrain t.tif --canopy c.tif", "no vegetation"),
        *(
            (f"in.las --terrain t.tif --cell={cell}", "--cell")
            for cell in (0, -1, "nan", "1m", 1e9, 0.001, 50)
        ),
        ("in.las --terrain t.tif --max-gap 0", "--max-gap"),
        ("in.las --terrain t.png", "end its name in .tif"),
        ("in.las --terrain in.las", "overwrite the input"),
        ("in.las --terrain t.tif --surface ./t.tif", "two outputs"),
        ("in.las --terrain t.tif --surface nowhere/s.tif", "does not exist"),
        ("mixed --terrain t.tif", "reproject"),
        ("line.las --terrain t.tif", "No cell of the terrain"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_nothing(rasterio, words, cause):
    site = Site(side=20)
    site.write("in.las")
    Path("mixed").mkdir()
    site.write("mixed/a.las")
    site.write("mixed/b.las", "EPSG:25833")
    site.codes[2:] = 1
    site.write("line.las")
    site.codes[:] = 1
    site.write("bare.las")
    before = names_in()
    assert cause in refusal("raster", *words.split())
    assert names_in() == before


@pytest.mark.parametrize("options", [{"cel": 1}, {"workers": 0}, {"max_memory": 5}, {"surface": 3}])
def test_python_refuses_bad_options(options):
    with pytest.raises(sat.SatpcError, match=r"cel|workers|memory|surface"):
        sat.raster(Site(side=5).write("in.las"), terrain="t.tif", **options)
