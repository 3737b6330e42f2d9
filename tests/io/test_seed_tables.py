from pathlib import Path

import numpy as np
import pytest

from sat_pointcloud.core.units import Units
from sat_pointcloud.io import open_scan, read_seed_file, with_seed_files, write_seed_csv
from tests.io.files import make_survey, refused

CLEAN = "x,y,z,class\n650000.25,6800000.5,-1.125,2\n650010.75,6800020,12.5,6\n"
XYZ = [[650000.25, 6800000.5, -1.125], [650010.75, 6800020, 12.5]]
NAMED = "name," + CLEAN.replace("\n650000", "\n#1,650000").replace("\n650010", "\n#2,650010")
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
BARE = CLEAN.removeprefix("x,y,z,class\n")


def read(text, encoding="utf-8"):
    Path("seeds.csv").write_bytes(text.encode(encoding))
    return read_seed_file("seeds.csv", None, Units())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_usual_encoding(encoding):
    assert read("Relevé de mai\n" + CLEAN, encoding).xyz.tolist() == XYZ


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\n,,,\n\n"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",", ", ").upper(),
        CLEAN.replace("x,y,z,class", "//X,Y,Z,Classification").replace(",2\n", ",2.000000\n"),
        CLEAN.replace("x,y,z,class", '"Easting (m)","Northing (m)","Elevation [m]","Label"'),
        CLEAN.replace(",2\n", ",Ground\n").replace(",6\n", ",6 - building\n"),
        CLEAN.replace("650000.25", '"650,000.25"').replace("-", "−"),
        "Seeds, by Ana, in May\n\n" + CLEAN + "# the end\n",
        CLEAN.replace(",2\n", ",2\nx,y,z,class\n"),
        "sep=;\n" + EUROPEAN,
        EUROPEAN.replace("6800000", "6.800.000").replace("650010", "650\u00a0010"),
        EUROPEAN.replace(";", " "),
        BARE,
        NAMED + "# the end\n",
        CLEAN + "#650020,6800030,1,2\n",
        "//X,Y,Z,Classification\n2\n" + BARE,
        "# " + CLEAN.replace(",2\n", ",2.000e+00\n").replace(",", " "),
        CLEAN.replace("class", "class,note").replace(",2\n", ',2,"by the gate,\n5 m north"\n'),
        "Seeds\n" + BARE.replace(",", " ").replace(".", ","),
        'class,note,z,y,x\n2,"a, b",-1.125,6800000.5,650000.25\n6,,12.5,6800020,650010.75',
    ],
)
def test_any_usual_spelling(text):
    seeds = read(text)
    assert (seeds.xyz.tolist(), seeds.codes.tolist(), seeds.notes) == (XYZ, [2, 6], ())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("1,2,3\n4,5,6\n", "which columns"),
        ("hoch,rechts,höhe,art\n" + BARE, "which columns"),
        (CLEAN.replace("class", "kind"), "which columns"),
        ("x,y,z,class\n", "holds no seeds"),
        (CLEAN.replace("class", "class,Classification"), "'class' and 'Classification'"),
        (CLEAN.replace(".", ","), "Line 2 .* 7 values in place of 4"),
        (CLEAN.replace("class", "class,note").replace(",2\n", ',2,"gate\n'), "Line 2 .* opens a quote"),
        (CLEAN + "Total,2\n", "Line 4 .* 2 values"),
        (CLEAN.replace(",6\n", ",shed\n"), "Line 3 .* 'shed'.*ASPRS name"),
        (CLEAN.replace(",6\n", ",6.5\n"), "Line 3 .* '6.5'"),
        (CLEAN.replace("12.5", "high"), "Line 3 .* 'high' for a coordinate"),
        (CLEAN.replace("650010.75", "#DIV/0!"), "Line 3 .* '#DIV/0!' for a coordinate"),
        (NAMED.replace("650010.75", "n/a"), "Line 3 .* 'n/a' for a coordinate"),
        (CLEAN.replace("6800020", ""), "Line 3 .* '' for a coordinate"),
        (CLEAN.replace("6800020", "inf"), "Line 3 .* 'inf' for a coordinate"),
        (EUROPEAN.replace("12,5", "12.5"), "Line 3 .* '12.5' for a coordinate"),
        ('x,y,z,class\n"650,000",7,8,2\n', "Line 2 .* '650,000'.* decimals or thousands"),
    ],
)
def test_doubt_is_named_and_not_guessed_at(text, message):
    with refused(message):
        read(text)


def test_rows_with_no_class_are_counted():
    seeds = read(CLEAN + "1,2,3,\n1,2,3,1\n1,2,3,NaN\n")
    assert seeds.codes.tolist() == [2, 6]
    assert "3 with no class" in seeds.notes[0]
    assert read_seed_file("seeds.csv", None, Units(), unlabelled=[0]).codes.tolist() == [2, 6, 1]


def test_a_seed_that_passes_for_a_comment_is_counted():
    seeds = read(NAMED.replace("#1", "gate"))
    assert seeds.codes.tolist() == [2]
    assert "1 with coordinates, from line 3" in seeds.notes[0]


def test_a_table_with_no_heights_says_so():
    seeds = read("x,y,class\n1,2,6\n")
    np.testing.assert_array_equal(seeds.xyz, [[1, 2, np.nan]])
    assert "no z column" in seeds.notes[0]


@pytest.mark.parametrize(("units", "scale"), [("m", 1), ("us-ft", 1), ("degrees", 1e-5)])
def test_saved_seeds_read_back(units, scale):
    xyz = 40 + np.random.default_rng(0).uniform(0, 5, (300, 3)) * (scale, scale, 1)
    scan = open_scan(make_survey("in.las", xyz, scale=scale / 1000), units=units)
    rows, codes = np.array([299, 0, 17]), np.array([6, 2, 64])
    write_seed_csv("seeds.csv", scan, rows, codes)

    np.testing.assert_allclose(
        np.loadtxt("seeds.csv", delimiter=",", skiprows=1)[:, :3], xyz[rows], atol=1e-3
    )
    cloud, warnings = with_seed_files(scan.read(), ["seeds.csv"], scan.crs, scan.units)
    assert (cloud.labels[rows].tolist(), np.count_nonzero(cloud.labels), warnings) == ([6, 2, 64], 3, [])
