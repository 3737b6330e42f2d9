"""Whatever goes wrong, the input and any earlier output stay whole and the message is one line."""

import errno
import os
import shutil
import signal
import struct
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from sat_pointcloud.io import check_output, check_target, open_scan, replacing, write_scan
from tests.io.files import make_las, make_ply, patch, random_records, refused, vlr

LABELS = np.full(500, 2)
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, limits or users")


@pytest.fixture
def scan():
    return open_scan(make_las("in.las", random_records(6, 500)))


def folder_contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def run_python(script):
    preamble = "import os, signal, numpy as np\nfrom sat_pointcloud import io\n"
    return subprocess.run([sys.executable, "-c", preamble + script], capture_output=True, text=True)


@pytest.mark.parametrize("evlrs", [[], [vlr(b"vendor", 1, b"last", extended=True)]])
@pytest.mark.parametrize("name", ["in.las", "in.laz"])
def test_a_file_cut_anywhere_is_refused_on_opening(name, evlrs):
    path = make_las(name, random_records(6, 5), vlrs=[vlr(b"vendor", 1, b"first")], evlrs=evlrs)
    for size in range(path.stat().st_size - 1, 3, -1):
        os.truncate(path, size)
        with refused("cut short"):
            open_scan(path)


@pytest.mark.parametrize("name", ["in.las", "in.laz"])
@pytest.mark.parametrize(
    ("position", "layout", "value", "message"),
    [
        (247, "<Q", 1_999_999_999, "claims 1,999,999,999 points"),
        (247, "<Q", 2**63, "limit is 2,000,000,000"),
        (100, "<I", 2**32 - 1, "claims over 100,000 VLRs"),
        (100, "<I", 9, "VLRs run into its points"),
        (243, "<I", 9, "before its last EVLR"),
        (96, "<I", 2**32 - 1, "start outside the file"),
        (94, "<H", 227, "header is too short"),
        (25, "B", 9, "claims to be LAS 1.9"),
        (104, "B", 11, "point format 11"),
        (105, "<H", 0, "records are too short"),
        (131, "<d", 0, "scale or an offset"),
        (155, "<d", np.nan, "scale or an offset"),
    ],
)
def test_a_false_header_is_refused_without_allocating_what_it_claims(name, position, layout, value, message):
    path = make_las(name, random_records(6, 5))
    patch(path, position, layout, value)
    tracemalloc.start()
    try:
        with refused(message):
            open_scan(path)
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


def test_false_compressed_data_is_refused():
    path = make_las("in.laz", random_records(1, 500), 2, 1)
    patch(path, 107, "<I", 600)
    with refused("cannot be decoded"):
        open_scan(path).read()
    (points_start,) = struct.unpack_from("<I", path.read_bytes(), 96)
    (table_start,) = struct.unpack_from("<q", path.read_bytes(), points_start)
    patch(path, table_start + 4, "<I", 2**32 - 1)
    with refused("claims 4,294,967,295 compressed chunks"):
        open_scan(path)


@pytest.mark.parametrize(("point_format", "layer"), [(6, 0), (6, 10), (7, 11), (8, 12), (9, 11), (10, 13)])
def test_a_false_layer_size_never_reaches_the_codec(monkeypatch, point_format, layer):
    records = random_records(point_format, 5, extra_bytes=2)
    path = make_las("in.laz", records, point_format=point_format)
    sizes = open_scan(path).layout.points_start + 8 + records.shape[1] + 4
    patch(path, sizes + 4 * layer, "<I", 2**32 - 1)
    monkeypatch.delattr("lazrs.decompress_points_with_chunk_table")  # it would ask for those 4 GB
    with refused("cannot be decoded"):
        open_scan(path).read()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("target", ["out.ply", "out.las"])
def test_a_signalling_nan_is_a_missing_label(target):
    axis, labels = np.arange(2.0), np.array([0x7F80_0001, 0], "u4").view("f4")
    scan = open_scan(make_ply("in.ply", x=axis, y=axis, z=axis, label=labels))
    assert scan.read().labels.tolist() == [-1, 0]
    write_scan(scan, target, np.array([2, 6]))
    assert open_scan(target).read().labels.tolist() == [2, 6]


def test_what_is_not_a_scan_is_named_for_what_it_is():
    Path("empty.las").touch()
    Path("page.las").write_text("<html>Not found</html>")
    for name, message in [
        ("gone.las", "does not exist"),
        (".", "is a folder"),
        ("empty.las", "is empty"),
        ("page.las", "not a LAS, LAZ or PLY"),
    ]:
        with refused(message):
            open_scan(name)


def test_an_input_that_changes_during_the_work_is_noticed(scan):
    make_las("in.las", random_records(6, 600))
    with refused("changed while it was in use"):
        write_scan(scan, "out.las", LABELS)


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (".", "is a folder"),
        ("nowhere/out.las", "folder nowhere does not exist"),
        ("in.las", "would overwrite the input"),
        ("out.txt", r"\.las, \.laz or \.ply"),
        ("n" * 300 + ".las", "shorter name"),
    ],
)
def test_bad_targets_are_refused_before_the_work(scan, target, message):
    with refused(message):
        check_output(scan, target, [2])


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_a_link_to_the_input_is_the_input(scan, link):
    link(Path("out.las"), "in.las")
    before = folder_contents()
    with refused("would overwrite the input"):
        write_scan(scan, "out.las", LABELS)
    assert folder_contents() == before


def test_two_outputs_cannot_share_a_name(tmp_path):
    with refused("would overwrite"):
        check_target("new.json", tmp_path / "new.json")


@posix_only
def test_replacing_follows_a_link_and_keeps_the_mode():
    Path("real.json").write_text("old")
    Path("real.json").chmod(0o640)
    Path("[résumé] 'a'.json").symlink_to("real.json")
    with replacing("[résumé] 'a'.json") as draft:
        assert draft.suffix == ".json"
        draft.write_text("new")
    assert folder_contents() == {"real.json": b"new", "[résumé] 'a'.json": b"new"}
    assert Path("real.json").stat().st_mode & 0o777 == 0o640


def test_too_little_room_is_seen_before_the_work(scan, monkeypatch):
    usage = shutil.disk_usage(".")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=10_000))
    with refused("needs about .* free some space"):
        check_output(scan, "out.las", [2])


def test_a_disk_that_fills_at_the_last_moment_leaves_the_earlier_output(scan, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    Path("out.las").write_text("earlier")
    before = folder_contents()
    monkeypatch.setattr(os, "fsync", fail)
    with refused("no space left.*free some space"):
        write_scan(scan, "out.las", LABELS)
    assert folder_contents() == before


@posix_only
@pytest.mark.parametrize("target", ["out.las", "out.laz", "out.ply"])
def test_a_write_that_the_system_cuts_off_leaves_the_earlier_output(scan, target):
    Path(target).write_text("earlier")
    before = folder_contents()
    result = run_python(f"""
import resource, sys
scan = io.open_scan("in.las")
sys.dont_write_bytecode = True  # a later import would leave its bytecode cut short too
resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
io.write_scan(scan, "{target}", np.full(500, 2))
""")
    assert f"SatpcError: Cannot write {target} (file too large)" in result.stderr
    assert folder_contents() == before


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_signal_while_writing_leaves_the_earlier_output(scan, name):
    Path("out.laz").write_text("earlier")
    before = folder_contents()
    result = run_python(f"""
signal.signal(signal.SIGINT, signal.default_int_handler)

class Labels(np.ndarray):
    def __getitem__(self, rows):
        assert len(os.listdir()) == 3, "the draft should be open by now"
        signal.raise_signal(signal.{name})

io.write_scan(io.open_scan("in.las"), "out.laz", np.full(500, 2).view(Labels))
""")
    assert result.returncode == -getattr(signal, name), result.stderr
    after = folder_contents()
    assert before.items() <= after.items()
    leftovers = after.keys() - before.keys()
    assert [each.startswith(".") for each in leftovers] == ([True] if name == "SIGKILL" else [])


@posix_only
def test_a_read_only_folder_is_seen_before_the_work(tmp_path):
    tmp_path.chmod(0o555)
    result = run_python("""
check_target = io.check_target
if os.getuid() == 0:
    os.setuid(65534)  # root may write anywhere
check_target("out.las")
""")
    tmp_path.chmod(0o755)
    assert "Cannot write out.las (permission denied): choose a folder" in result.stderr


@posix_only
def test_a_write_protected_output_is_not_replaced(tmp_path):
    Path("out.las").write_text("delivered")
    Path("out.las").chmod(0o444)
    tmp_path.chmod(0o777)
    result = run_python("""
check_target = io.check_target
if os.getuid() == 0:
    os.setuid(65534)
check_target("out.las")
""")
    assert "out.las is write-protected" in result.stderr


@pytest.mark.parametrize(("point_format", "after_first_record"), [(3, 0), (6, 40)])
def test_a_stretch_of_erased_flash_does_not_make_the_codec_panic(capfd, point_format, after_first_record):
    records = random_records(point_format, 500)
    path = make_las("in.laz", records, point_format=point_format)
    start = open_scan(path).layout.points_start + 8 + records.shape[1] + after_first_record
    patch(path, start, "64s", b"\xff" * 64)
    with refused("cannot be decoded"):
        open_scan(path).read()
    assert capfd.readouterr().err == ""


def test_compressed_points_that_the_header_does_not_count_are_not_lost_in_silence():
    path = make_las("in.laz", random_records(6, 500))
    patch(path, 247, "<Q", 400)
    with refused("claims 400 points"):
        open_scan(path).read()
