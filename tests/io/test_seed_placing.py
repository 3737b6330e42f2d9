import json
import pickle
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pyproj
import pytest

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.units import Units
from sat_pointcloud.io import open_scan, place_seeds, read_seed_file, with_seed_files
from tests.io.files import make_ply, make_survey, refused, wkt_vlr

CRS = pyproj.CRS(32631)
CORNER = np.array([500_000.0, 5_700_000, 0])
HOUSE, TREE, FIELD = (10, 10, 22, 20), (35, 35, 43, 43), (40, 5, 50, 15)


def within(xyz, box):
    return ((box[:2] <= xyz[:, :2]) & (xyz[:, :2] <= box[2:])).all(axis=1)


@pytest.fixture(scope="module")
def truth():
    """A house and a tree on a slope of 1 in 5. Some pulses pass through the tree to the ground."""
    rng = np.random.default_rng(0)
    xyz = rng.uniform(0, 60, (20_000, 3)) * (1, 1, 0)
    xyz[:, 2] = xyz[:, 0] / 5
    roof, crown = within(xyz, HOUSE), within(xyz, TREE) & (rng.random(len(xyz)) < 0.8)
    xyz[roof, 2] = 9
    xyz[crown, 2] += rng.uniform(3, 10, crown.sum())
    return Cloud(xyz + CORNER, np.select([roof, crown], [6, 5], 2).astype(np.int32))


@pytest.fixture
def blank(truth):
    return replace(truth, labels=np.zeros_like(truth.labels))


@pytest.fixture
def vector(require):
    require(find_spec("shapely") and find_spec("pyogrio"), "needs the vector extra")


def table(xyz, codes, name="seeds.csv", header="x,y,z,class"):
    np.savetxt(name, np.column_stack([xyz, codes]), "%.12g", ",", header=header, comments="")
    return name


def polygon(box, grow=0, crs=CRS):
    x0, y0, x1, y1 = np.array(box) + np.tile(CORNER[:2], 2) + (-grow, -grow, grow, grow)
    ring = pyproj.Transformer.from_crs(CRS, crs, always_xy=True).transform(
        [x0, x1, x1, x0, x0], [y0, y0, y1, y1, y0]
    )
    return {"type": "Polygon", "coordinates": [np.transpose(ring).tolist()]}


def geojson(*features, field="class", **members):
    features = [
        {"type": "Feature", "geometry": shape, "properties": {field: code}} for shape, code in features
    ]
    Path("seeds.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features, **members})
    )
    return "seeds.geojson"


def seeded(cloud, *paths, crs=CRS):
    return with_seed_files(cloud, paths, crs, Units())[0].labels


@pytest.mark.parametrize("kind", ["csv", "laz", "ply", "laz in feet and another CRS", "csv in degrees"])
def test_labelled_points_find_their_own(truth, blank, kind):
    rows = np.arange(0, len(truth), 97)
    xyz, codes = truth.xyz[rows], truth.labels[rows]
    match kind:
        case "csv":
            path = table(xyz, codes)
        case "laz":
            path = make_survey("seeds.laz", xyz, codes)
        case "ply":
            path = make_ply("seeds.ply", **dict(zip("xyz", xyz.T, strict=True)), label=codes)
        case "csv in degrees":
            degrees = pyproj.Transformer.from_crs(CRS, 4326).transform(*xyz.T)
            path = table(np.transpose(degrees), codes, header="lat,lon,z,class")
        case _:
            other = pyproj.CRS("+proj=utm +zone=32 +datum=WGS84 +units=ft")
            x, y = pyproj.Transformer.from_crs(CRS, other).transform(*xyz.T[:2])
            path = make_survey("seeds.laz", np.c_[x, y, xyz[:, 2] / 0.3048], codes, [wkt_vlr(other.to_wkt())])
    expected = np.zeros(len(truth), int)
    expected[rows] = codes
    np.testing.assert_array_equal(seeded(blank, path), expected)


def test_a_piece_of_a_scan_shares_its_units_and_seeds_only_its_labelled_points(truth):
    scan = open_scan(make_survey("in.las", truth.xyz[:50], 9), units="ft")
    make_survey("piece.las", truth.xyz[:4], [6, 1, 0, 6], withheld=[0, 0, 0, 1])
    cloud, warnings = with_seed_files(scan.read(), ["piece.las"], scan.crs, scan.units)
    assert (cloud.labels[:5].tolist(), warnings) == ([6, 9, 9, 9, 9], [])


def test_the_closest_seed_wins_within_a_file_and_the_later_file_wins_between_them():
    cloud = Cloud(np.array([[np.nan, 0, 0], [0, 0, 0], [9, 0, 0]]), np.zeros(3, np.int32))
    first = table([[0.3, 0, 0], [0.1, 0, 0], [0.2, 0, 0], [9, 0, 0]], [3, 4, 5, 6], "first.csv")
    assert seeded(cloud, first, table([[9.4, 0, 0]], [2])).tolist() == [0, 4, 2]
    assert not cloud.labels.any()


def test_tiles_add_up_to_one_warning(truth, blank):
    xyz = np.vstack([truth.xyz[:20], truth.xyz[:3] + np.array([0, 0, 50])])
    seed_files = pickle.loads(pickle.dumps([read_seed_file(table(xyz, np.full(23, 6)), CRS, Units())]))
    west = blank.xyz[:, 0] < CORNER[0] + 30
    tiles = [blank.take(west), blank.take(~west), blank.take(slice(0))]
    first, second, third = (place_seeds(tile, seed_files)[1] for tile in tiles)
    assert (first | second | third).warnings(seed_files) == ["3 of the 23 seeds in seeds.csv match no point."]
    assert first.warnings(seed_files) != (first | second).warnings(seed_files)


@pytest.mark.parametrize(
    ("move", "message"),
    [
        (lambda xyz: xyz + np.array([0, 0, 45]), "CRS looks right: check their heights"),
        (lambda xyz: xyz + np.array([200, 0, 0]), r"1\d\d m outside the scan"),
        (lambda xyz: xyz[:, [1, 0, 2]], "x and y were the other way round"),
        (lambda xyz: xyz / 0.3048, "km from the scan, so the CRS is the likely cause"),
    ],
)
def test_when_no_seed_matches_the_cause_is_named(truth, blank, move, message):
    with refused(message):
        seeded(blank, table(move(truth.xyz[:20]), truth.labels[:20]))


def test_files_that_hold_no_seeds_are_refused(truth, blank):
    x, y, z = truth.xyz[:3].T
    with refused("has no classes"):
        seeded(blank, make_ply("seeds.ply", x=x, y=y, z=z))
    with refused("holds no seeds"):
        seeded(blank, make_survey("seeds.las", truth.xyz[:3], 1))
    with refused("Cannot read seeds from seeds.xlsx: use"):
        seeded(blank, "seeds.xlsx")
    with refused("does not exist"):
        seeded(blank, "gone.csv")


@pytest.mark.parametrize("code", [2, 5])
def test_a_point_on_a_map_takes_one_point_of_the_surface_that_its_class_means(truth, blank, code):
    labels = seeded(blank, table([CORNER[:2] + 39], [code], header="x,y,class"))
    assert truth.labels[labels != 0].tolist() == [code]


@pytest.mark.usefixtures("vector")
@pytest.mark.parametrize(("box", "code"), [(HOUSE, 6), (TREE, 5), (TREE, 2), (HOUSE, 2), (FIELD, 2)])
def test_a_loosely_drawn_polygon_seeds_only_what_was_meant(truth, blank, box, code):
    chosen = seeded(blank, geojson((polygon(box, grow=3), code))) == code
    wanted = within(truth.xyz - CORNER, np.add(box, (-3, -3, 3, 3))) & (truth.labels == code)
    assert not (chosen & ~wanted).any()
    assert chosen.sum() > 0.6 * wanted.sum()


@pytest.mark.usefixtures("vector")
def test_a_class_of_one_s_own_may_lie_on_the_ground_but_a_wire_may_not(blank):
    cloud, warnings = with_seed_files(
        blank, [geojson((polygon(FIELD), 64), (polygon(FIELD), 14))], CRS, Units()
    )
    np.testing.assert_array_equal(cloud.labels, 64 * within(blank.xyz - CORNER, FIELD))
    assert warnings == ["1 of the 2 seeds in seeds.geojson matches no point."]


@pytest.mark.usefixtures("vector")
def test_polygons_spare_noise_and_withheld_points_and_yield_to_smaller_ones(blank):
    noise, withheld, *others = np.flatnonzero(within(blank.xyz - CORNER, FIELD))
    blank.labels[noise] = 7
    cloud = replace(blank, withheld=np.arange(len(blank)) == withheld)
    labels = seeded(cloud, geojson((polygon(FIELD, grow=-3), 65), (polygon(FIELD), 64)))
    assert (labels[noise], labels[withheld], set(labels[others])) == (7, 0, {64, 65})


@pytest.mark.usefixtures("vector")
@pytest.mark.parametrize(
    ("name", "epsg"), [("a.geojson", 4326), ("a.geojson", 3857), ("a.gpkg", 4326), ("a.shp", 28992)]
)
def test_gis_files_are_reprojected(truth, blank, name, epsg):
    import pyogrio
    import shapely

    shapes = [shapely.geometry.shape(polygon(box, 1, epsg)).wkb for box in (HOUSE, TREE)]
    classes = np.array(["Building", "high vegetation"], object)
    pyogrio.raw.write(
        name, np.array(shapes, object), [classes], ["Class"], crs=f"EPSG:{epsg}", geometry_type="Polygon"
    )
    np.testing.assert_array_equal(seeded(blank, name), np.where(truth.labels == 2, 0, truth.labels))


@pytest.mark.usefixtures("vector")
def test_gis_points_use_their_height_only_if_they_have_one(truth, blank):
    row = np.flatnonzero(within(truth.xyz - CORNER, TREE) & (truth.labels == 2))[0]
    x, y, z = truth.xyz[row]
    assert seeded(blank, geojson(({"type": "Point", "coordinates": [x, y, z]}, 5)))[row] == 5
    labels = seeded(blank, geojson(({"type": "MultiPoint", "coordinates": [[x, y, 0]]}, 5), (None, 2)))
    assert truth.labels[labels != 0].tolist() == [5]


@pytest.mark.usefixtures("vector")
def test_bad_gis_files_name_their_fault(blank):
    with refused("CRS is the likely cause: the scan has no CRS to reproject 'WGS 84"):
        seeded(blank, geojson((polygon(HOUSE, crs=4326), 6)), crs=None)
    with refused(r"no classes \(it has 'kind'\)"):
        seeded(blank, geojson((polygon(HOUSE), 6), field="kind"))
    with refused("Feature 1 .* is a LineString"):
        seeded(blank, geojson(({"type": "LineString", "coordinates": [[0, 0], [1, 1]]}, 14)))
    with refused("valid GeoJSON"):
        seeded(blank, geojson(({"type": "Polygon", "coordinates": [[1, 2]]}, 6)))
    Path("a.geojson").write_text('{"name": "地表", "features": []}', encoding="cp932")
    with refused("export it again, in UTF-8"):
        seeded(blank, "a.geojson")
    for name, content, message in [
        ("a.geojson", '{"features": [', "line 1 is not valid JSON"),
        ("a.gpkg", "text", "not a GeoPackage"),
        ("a.gpkg", "SQLite format 3\0", "cut short"),
    ]:
        Path(name).write_text(content)
        with refused(message):
            seeded(blank, name)


def test_seed_heights_in_another_unit_on_the_same_map_are_converted(truth, blank):
    in_feet = wkt_vlr(pyproj.CRS("EPSG:32631+6360").to_wkt("WKT1_GDAL"))
    make_survey("piece.las", truth.xyz[:300] * (1, 1, 3937 / 1200), truth.labels[:300], [in_feet])
    cloud, warnings = with_seed_files(blank, ["piece.las"], CRS, Units())
    assert (cloud.labels[:300].tolist(), warnings) == (truth.labels[:300].tolist(), [])


def test_heights_of_zero_are_named_as_the_cause(truth, blank):
    rows = np.flatnonzero(truth.labels == 6)[:5]
    with refused("heights are all 0"):
        with_seed_files(blank, [table(truth.xyz[rows] * (1, 1, 0), truth.labels[rows])], CRS, Units())
