from pathlib import Path

import numpy as np
import plyfile
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sat_pointcloud.core.cloud import NO_LABEL
from sat_pointcloud.io import check_output, open_scan, write_scan
from tests.io.files import make_ply, refused

FLAVOURS = ["text", "<", ">"]
XYZ = {"x": np.arange(5) + 650_000.001, "y": np.arange(5) + 6_800_000.002, "z": np.arange(5, dtype="f4")}
TEXT = """ply
format ascii 1.0
comment Étude
element vertex 3
property float x
property float y
property float z
property uchar label
element face 1
property list uchar int vertex_indices
end_header
650000.010 6800000.020 1.50 2
650001.010 6800001.020 -2.5 0
650002.010 6800002.020 3e-1 0
3 0 1 2
"""


def rewritten(data, labels, **options):
    Path("in.ply").write_bytes(data)
    write_scan(open_scan("in.ply"), "out.ply", np.array(labels), **options)
    return Path("out.ply").read_bytes()


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=60)
@given(
    flavour=st.sampled_from(FLAVOURS),
    lists=st.booleans(),
    dtype=st.sampled_from(["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"]),
    pairs=st.lists(st.tuples(st.integers(0, 127), st.integers(NO_LABEL, 127)), min_size=1, max_size=20),
)
def test_the_output_is_the_file_that_would_have_been_made_with_those_classes(flavour, lists, dtype, pairs):
    old, new = np.array(pairs).T
    x, y, z = np.random.default_rng(len(pairs)).normal(size=(3, len(pairs)))

    def made(name, labels):
        return make_ply(name, flavour, lists=lists, x=x, y=y, label=labels.astype(dtype), z=z)

    scan = open_scan(made("in.ply", old))
    np.testing.assert_array_equal(scan.read().xyz, np.c_[x, y, z])
    np.testing.assert_array_equal(scan.read().labels, old)
    write_scan(scan, "out.ply", new)
    assert Path("out.ply").read_bytes() == made("expected.ply", np.where(new < 0, old, new)).read_bytes()


@pytest.mark.parametrize("lists", [False, True])
@pytest.mark.parametrize("flavour", FLAVOURS)
@pytest.mark.parametrize(("largest", "dtype"), [(255, "u1"), (256, "i4")])
def test_a_file_with_no_classes_gains_them_and_the_confidence(flavour, lists, largest, dtype):
    scan = open_scan(make_ply("in.ply", flavour, lists=lists, **XYZ))
    assert (scan.read().labels == NO_LABEL).all()
    confidence = np.arange(5, dtype="f4") / 4
    write_scan(scan, "out.ply", np.array([2, 6, NO_LABEL, 5, largest]), confidence=confidence)

    added = {"classification": np.array([2, 6, 0, 5, largest], dtype), "Confidence": confidence}
    expected = make_ply("expected.ply", flavour, lists=lists, **XYZ, **added)
    assert Path("out.ply").read_bytes() == expected.read_bytes()


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_cloudcompare_fields_are_understood_and_nan_is_unlabelled(flavour):
    nan = np.nan
    columns = {
        "scalar_Classification": np.array([2, nan, nan, 6, nan], "f4"),
        "scalar_Intensity": np.array([9, nan, 7, 6, 5], "f4"),
        "scalar_Return_Number": np.array([1, 2, 1, 1, 1], "f4"),
    }
    scan = open_scan(make_ply("in.ply", flavour, **XYZ, **columns))
    cloud = scan.read()
    assert cloud.labels.tolist() == [2, NO_LABEL, NO_LABEL, 6, NO_LABEL]
    assert cloud.intensity.tolist() == [9, 0, 7, 6, 5]
    assert cloud.return_number.tolist() == [1, 2, 1, 1, 1]

    write_scan(scan, "out.ply", np.array([2, 5, NO_LABEL, 6, 6]))
    written = plyfile.PlyData.read("out.ply")["vertex"]["scalar_Classification"]
    np.testing.assert_array_equal(written, [2, 5, nan, 6, 6])


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_chunks_follow_one_another(flavour):
    scan = open_scan(make_ply("in.ply", flavour, **XYZ))
    assert [chunk.xyz[:, 2].tolist() for chunk in scan.chunks(2)] == [[0, 1], [2, 3], [4]]


def test_several_label_fields_need_a_choice():
    path = make_ply("in.ply", **XYZ, Label=np.full(5, 3, "u1"), CLASS=np.full(5, 4, "u1"))
    with refused("'Label' or 'CLASS'.*--label-field"):
        open_scan(path)
    assert (open_scan(path, label_field="class").read().labels == 4).all()


@pytest.mark.parametrize("value", [2.5, np.inf, 3e9])
def test_a_field_of_other_numbers_is_not_taken_for_classes(value):
    with refused("which is no class code"):
        open_scan(make_ply("in.ply", **XYZ, label=np.full(5, value))).read()


def test_a_class_must_fit_the_property():
    with refused("Class 128 does not fit the field 'label', which holds -128 to 127"):
        check_output(open_scan(make_ply("in.ply", **XYZ, label=np.zeros(5, "i1"))), "out.ply", [128])


def in_body(change):
    head, end, _ = TEXT.partition("end_header\n")
    return lambda text: head + end + change(text.removeprefix(head + end))


@pytest.mark.parametrize(
    ("respell", "encoding"),
    [
        pytest.param(str, "utf-8", id="plain"),
        pytest.param(str, "utf-8-sig", id="byte-order mark"),
        pytest.param(str, "cp1252", id="code page"),
        pytest.param(str, "utf-16", id="UTF-16"),
        pytest.param(str, "utf-16-be", id="UTF-16 with no mark"),
        pytest.param(lambda text: text.replace("\n", "\r\n"), "utf-8", id="CRLF"),
        pytest.param(lambda text: text.replace("\n", "\r"), "utf-8", id="CR"),
        pytest.param(lambda text: text.replace("\n", " \n\n"), "utf-8", id="empty rows"),
        pytest.param(str.upper, "utf-8", id="capitals"),
        pytest.param(lambda text: "Survey of May\n" + text, "utf-8", id="title"),
        pytest.param(in_body(lambda body: body.replace(" ", "\t")), "utf-8", id="tabs"),
        pytest.param(in_body(lambda body: body.replace(".", ",")), "utf-8", id="decimal commas"),
        pytest.param(
            in_body(lambda body: body.replace(" ", ";").replace(".", ",")), "utf-8", id="semicolons"
        ),
    ],
)
def test_text_as_people_save_it_is_read_and_keeps_its_spelling(respell, encoding):
    expected = TEXT.replace("-2.5 0", "-2.5 17")
    assert rewritten(respell(TEXT).encode(encoding), [2, 17, NO_LABEL]) == respell(expected).encode(encoding)
    xyz = [[650000.01, 6800000.02, 1.5], [650001.01, 6800001.02, -2.5], [650002.01, 6800002.02, 0.3]]
    assert open_scan("in.ply").read().xyz.tolist() == xyz


def test_added_fields_follow_the_habits_of_the_file():
    text = in_body(lambda body: body.replace(" ", ";").replace(".", ","))(TEXT).replace("\n", "\r\n")
    output = rewritten(text.encode(), [2, 5, 6], confidence=np.array([1, 0.25, 0.5]))
    assert b"property uchar label\r\nproperty float Confidence\r\nelement face" in output
    assert b";-2,5;5;0,25\r\n" in output


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("end_header", "", "no end_header"),
        ("ascii", "morse", "Line 2 .* not valid PLY"),
        ("float z", "real z", "Line 7 .* not valid PLY"),
        ("vertex 3", "vertex -3", "Line 4 .* not valid PLY"),
        ("vertex 3", "vertex 0", "holds no points"),
        ("vertex 3", "point 3", "no vertex element"),
        ("vertex 3", "vertex 5", "fewer than the 5 'vertex' rows"),
        ("vertex 3", "vertex 1999999999", "too small for the 1,999,999,999"),
        ("vertex 3", "vertex 9000000000", "limit is 2,000,000,000"),
        ("float z", "float height", "no property z"),
        ("-2.5 0", "-2.5", "vertex 2 .*3 values where 4"),
        ("-2.5 0", "-2.5 256", "vertex 2 .*256 does not fit"),
        ("-2.5 0", "low 0", "vertex 2 .*not the declared row"),
        ("-2.5 0", "1,234 0", "vertex 2 .*comma"),
    ],
)
def test_bad_text_names_its_fault(old, new, message):
    Path("in.ply").write_bytes(TEXT.replace(old, new).encode())
    with refused(message):
        open_scan("in.ply").read()


@pytest.mark.parametrize("lists", [False, True])
def test_a_binary_file_cut_short_is_refused(lists):
    path = make_ply("in.ply", lists=lists, **XYZ)
    path.write_bytes(path.read_bytes()[:-30])
    with refused("cut short"):
        open_scan(path).read()
