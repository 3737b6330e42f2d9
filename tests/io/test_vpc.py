"""Reading the list of a virtual point cloud."""

import json
import os
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sat_pointcloud import io
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.io import vpc
from tests.doors import classes, small_scan, succeeds


def listing(path, *links, encoding="utf-8"):
    items = [{"assets": {"data": {"href": link, "roles": ["data"]}}} for link in links]
    path.write_text(json.dumps({"features": items}, ensure_ascii=False), encoding=encoding)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "link", ["./../é a.laz", "../é a.laz", ".\\..\\é a.laz", "../%C3%A9%20a.laz", "{path}", "{url}"]
)
def test_every_spelling_leads_to_the_file(tmp_path, link, encoding):
    (scan := tmp_path / "é a.laz").touch()
    (tmp_path / "lists").mkdir()
    link = link.format(path=scan, url=scan.as_uri())
    assert io.read_vpc(listing(tmp_path / "lists" / "all.vpc", link, link, encoding=encoding)) == [scan]


@pytest.mark.parametrize(("listed", "stored"), [("\xe9.laz", "e\u0301.laz"), ("e\u0301.laz", "\xe9.laz")])
def test_an_accent_may_be_a_letter_of_its_own(tmp_path, listed, stored):
    (tmp_path / stored).touch()
    assert io.read_vpc(listing(tmp_path / "all.vpc", listed))[0].samefile(tmp_path / stored)


def test_a_name_that_looks_escaped_is_taken_as_it_is(tmp_path):
    for name in ("a%20b.laz", "a b.laz"):
        (tmp_path / name).touch()
    assert io.read_vpc(listing(tmp_path / "all.vpc", "./a%20b.laz")) == [tmp_path / "a%20b.laz"]


@pytest.mark.parametrize("name", ["all.vpc", "all.vpz"])
def test_a_missing_list_is_called_missing(tmp_path, name):
    with pytest.raises(SatpcError, match="does not exist"):
        io.read_vpc(tmp_path / name)


def test_an_overview_is_not_a_scan(tmp_path):
    assets = {"all": {"href": "./thin.laz", "roles": ["overview"]}, "data": {"href": "./a.laz"}}
    (tmp_path / "all.vpc").write_text(json.dumps({"features": [{"assets": assets}]}))
    assert io.read_vpc(tmp_path / "all.vpc") == [tmp_path / "a.laz"]


@pytest.mark.parametrize("link", ["https://example.invalid/a.copc.laz", "s3://b/a.laz", "/vsis3/b/a.laz"])
def test_a_remote_file_is_refused(tmp_path, link):
    with pytest.raises(SatpcError, match="not a local file"):
        io.read_vpc(listing(tmp_path / "all.vpc", "./a.laz", link))


def test_a_file_on_a_share_is_never_taken_for_a_local_one(tmp_path):
    link = "file://server.invalid/share/a%20b.laz"
    if os.name == "nt":  # not by `read_vpc`, which would look for the server
        assert str(vpc._local_file(tmp_path, link)) == r"\\server.invalid\share\a b.laz"
        assert str(vpc._local_file(tmp_path, "file://C:/a.laz")) == r"C:\a.laz"
    else:
        with pytest.raises(SatpcError, match="mount the share"):
            io.read_vpc(listing(tmp_path / "all.vpc", link))
    link = (tmp_path / "a.laz").as_uri().replace("//", "//localhost", 1)
    assert io.read_vpc(listing(tmp_path / "all.vpc", link)) == [tmp_path / "a.laz"]


def zipped(path, *names):
    text = listing(path, "./a.las").read_bytes()
    with ZipFile(path, "w", ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, text)
    return path


def test_a_zipped_list_is_read_and_written(tmp_path):
    small_scan()[0].write(tmp_path / "a.las")
    succeeds("classify", zipped(tmp_path / "in.VPZ", "x.vpc", "__MACOSX/._x.vpc"), tmp_path / "out.vpz")
    with ZipFile(tmp_path / "out.vpz") as archive:
        assert archive.namelist() == ["out.vpc"]
    [written] = io.read_vpc(tmp_path / "out.vpz")
    assert written == tmp_path / "out" / "a.copc.laz"
    assert classes(written).all()


@pytest.mark.parametrize("names", [["a.txt"], ["a.vpc", "b.vpc"]])
def test_a_zip_must_hold_one_list(tmp_path, names):
    with pytest.raises(SatpcError, match="zip just one"):
        io.read_vpc(zipped(tmp_path / "all.vpz", *names))


def test_a_damaged_zip_gives_its_files_or_one_line(tmp_path):
    whole = (path := zipped(tmp_path / "all.vpz", "a.vpc")).read_bytes()
    for place, byte in enumerate(whole):
        for damaged in whole[:place], whole[:place] + bytes([byte ^ 0xFF]) + whole[place + 1 :]:
            path.write_bytes(damaged)
            try:
                assert io.read_vpc(path) == [tmp_path / "a.las"]
            except SatpcError as error:
                assert str(path) in str(error)


ANY_JSON = st.recursive(
    st.none() | st.integers() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["href", "roles"]), inner),
)


@given(ANY_JSON, st.integers(0, 3))
def test_any_json_gives_files_or_one_line(tmp_path_factory, value, depth):
    wrapped = [value, {"features": value}, {"features": [{"assets": value}]}]
    wrapped.append({"features": [{"assets": {"data": {"href": value}}}]})
    path = tmp_path_factory.mktemp("vpc") / "all.vpc"
    path.write_text(json.dumps(wrapped[depth]))
    try:
        assert {type(file) for file in io.read_vpc(path)} == {type(Path())}
    except SatpcError as error:
        assert str(path) in str(error)
