"""Damage small files at random, and see that each is either read or refused in one line.

    python -m tests.io.fuzz --cases 5000 --seed 1

A traceback, a warning or any text from a library is a finding, and its file is kept. A case that takes too
long or crashes ends the run, and leaves its file as `case.*` in the folder that is printed first. POSIX only.
"""

import argparse
import faulthandler
import io
import json
import os
import random
import re
import resource
import shutil
import signal
import struct
import sys
import tempfile
import traceback
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pyproj

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.units import Units
from sat_pointcloud.io import check_output, open_scan, read_seed_file, write_scan
from sat_pointcloud.io.copc import octree
from sat_pointcloud.io.vpc import read_vpc
from sat_pointcloud.model_file import Model
from tests.io.files import (
    as_early_laszip,
    extra_field,
    geo_keys_vlr,
    make_las,
    make_ply,
    random_records,
    vlr,
    wkt_vlr,
)

CPU_SECONDS = 10  # for one case; time on the clock would depend on how busy the machine is
MEMORY = 4 << 30  # bytes of address space, of which the libraries and their threads reserve a good part

NUMBERS = [0, 1, 2, 3, 127, 128, 255, 256, 65_535, 2**31 - 1, 2**31, 2**32 - 1, 2**63 - 1, 2**64 - 1]
REALS = [0.0, -1.0, 1e-300, 1e-30, 1e30, 1e99, 1e308, np.inf, np.nan]
WORDS = [
    *(b"", b"0", b"-1", b"1e999", b"nan", b"9" * 10, b"9" * 30, b"9" * 5000, b"1.5", b"null", b"true"),
    *(b"[]", b"{}", b"[" * 5000, b'"', b"\0", b"\n", b"\r", b"\xff\xfe", "²٣é".encode(), b"\\ud800", b"\\n"),
    *(b"list", b"double", b"char", b"element", b"end_header", b"x", b"class", b"file://[", b"#", b";"),
]


def scans():
    utm = pyproj.CRS(25832).to_wkt("WKT1_GDAL")
    described = vlr(b"LASF_Spec", 4, extra_field(b"echo", 3, 0x09, 0.1))
    keys = geo_keys_vlr({1024: 1, 3072: 3857, 3076: 9001, 4096: 5103, 4099: 9002})
    for suffix in (".las", ".laz"):
        for minor, number in [(2, 1), (2, 3), (3, 5), (4, 6), (4, 8), (5, 10)]:
            yield make_las(
                f"{minor}-{number}{suffix}",
                random_records(number, 20, extra_bytes=2),
                minor,
                number,
                vlrs=[described, keys if number < 6 else wkt_vlr(utm)],
                evlrs=[vlr(b"vendor", 1, b"last", extended=True)] * (minor > 3),
                waveforms=b"waves" * (number in (5, 10)),
            )


def copc():
    octree.LEAF_POINTS = 8
    records = random_records(6, 60)
    records[:, :12] = np.tile(records[:10, :12], (6, 1))  # points that share a cell are handed down
    write_scan(open_scan(make_las("plain.las", records)), "tree.copc.laz", np.zeros(60, int))
    return [Path("tree.copc.laz")]


def plys():
    x = np.arange(6.0)
    for number, flavour in enumerate(["text", "<", ">"]):
        for lists in (False, True):
            columns = {"x": x, "y": x.astype("f4"), "z": x, "red": x.astype("u1"), "label": x.astype("f4")}
            yield make_ply(f"{number}-{lists}.ply", flavour, lists=lists, **columns)


def written(**contents):
    for name, text in contents.items():
        path = Path(name.replace("_", "."))
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        yield path


def tables():
    return written(
        comma_csv='# seeds\nx,y,z,class\n1.5,2.5,3,ground\n"4",5,6e0,6\n',
        semicolon_csv="Easting;Northing;Label\r\n1.000,5;2,5;2\r\n3;4;building\r\n".encode("utf-16"),
        degrees_tsv="name\tlon\tlat\tcode\n#1\t9.1\t48.2\t5\n",
        bare_xyz="1 2 3 2\n4 5 6 6\n",
    )


def geojson():
    ring = [[0, 0], [9, 0], [9, 9], [0, 0]]
    shapes = [{"type": "Point", "coordinates": [1, 2, 3]}, {"type": "MultiPolygon", "coordinates": [[ring]]}]
    features = [{"type": "Feature", "properties": {"class": 2}, "geometry": shape} for shape in shapes]
    crs = {"type": "name", "properties": {"name": "EPSG:25833"}}
    return written(seeds_geojson=json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))


def vpcs():
    items = [{"assets": {"data": {"href": name, "roles": ["data"]}}} for name in ("./a.laz", "file:b%20.laz")]
    return written(list_vpc=json.dumps({"type": "FeatureCollection", "features": items}))


def models():
    """One tree of one split, in version 1 of the format."""
    with Path("stump.satpc").open("wb") as file:
        np.savez(
            file,
            satpc_model_version=1,
            origin=np.zeros(3),
            angle=0.0,
            spacing=0.5,
            signals=np.zeros(3, bool),
            codes=np.int32([2, 5]),
            priors=np.ones(2),
            strata_codes=np.int32([3, 5]),
            strata_cuts=np.ones(1),
            roots=np.uint32([0]),
            feature=np.zeros(3, "u4"),
            threshold=np.float32([0, np.inf, np.inf]),
            left=np.uint32([1, 1, 2]),
            shares=np.float32([[0.5, 0.5], [1, 0], [0, 1]]),
        )
    return [Path("stump.satpc")]


def use_scan(path, rng):
    scan = open_scan(path, label_field=rng.choice([None, None, "echo"]) if path.suffix != ".ply" else None)
    scan.read()
    target = "out" + rng.choice([".las", ".laz", ".copc.laz", ".ply"])
    confident, upgrade = rng.random() < 0.5, rng.random() < 0.5
    check_output(scan, target, [2], confidence=confident, upgrade=upgrade)
    confidence = np.ones(scan.count) if confident else None
    write_scan(scan, target, np.full(scan.count, 2), confidence=confidence, upgrade=upgrade)
    try:
        assert len(open_scan(target, units="m", label_field=None).read()) == scan.count
    except SatpcError as error:
        if "--label-field" not in str(error):
            raise AssertionError("the output cannot be read") from error


def use_seeds(path, rng):
    read_seed_file(path, pyproj.CRS(25832), Units())


PARSERS = {
    "las": (lambda: [path for path in scans() if path.suffix == ".las"], use_scan),
    "laz": (lambda: [path for path in scans() if path.suffix == ".laz"], use_scan),
    "early-laz": (lambda: [as_early_laszip(make_las("early.laz", random_records(3, 20), 2, 3))], use_scan),
    "copc": (copc, use_scan),
    "ply": (plys, use_scan),
    "table": (tables, use_seeds),
    "geojson": (geojson, use_seeds),
    "vpc": (vpcs, lambda path, rng: read_vpc(path)),
    "model": (models, lambda path, rng: Model.load(path).classes),
}


def damaged(data, rng):
    if data.startswith(b"PK") and rng.random() < 0.8:  # or the archive's checksums would catch it all
        return with_a_member_damaged(data, rng)
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 4])):
        # Headers, and the tables that end a file, decide the most.
        at = rng.choice([rng.randrange(len(data) + 1), rng.randrange(700), len(data) - rng.randrange(200)])
        at %= len(data) + 1
        size = rng.choice([1, 2, 4, 8])
        match rng.randrange(8 if data.startswith(b"LASF") else 16):
            case 0 | 1:
                data[at : at + size] = rng.randbytes(size)
            case 2 | 3 | 4:
                data[at : at + size] = (rng.choice(NUMBERS) % 256**size).to_bytes(size, "little")
            case 5:
                data[at : at + 8] = struct.pack("<d", rng.choice(REALS))
            case 6:
                data[at : at + 1] = bytes((byte + rng.choice([-1, 1])) % 256 for byte in data[at : at + 1])
            case 7:
                data[at : at + rng.choice([0, size, len(data)])] = data[max(at - 40, 0) : at] * rng.randrange(
                    2
                )
            case _:
                words = list(
                    re.finditer(rb'"[^"\n]*"|\[[^][]*]|[\w.]+' if size > 4 else rb"[\w.]+", bytes(data))
                )
                if words:
                    data[slice(*rng.choice(words).span())] = rng.choice([*WORDS, rng.choice(words)[0]])
    return bytes(data)


def with_a_member_damaged(data, rng):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(result, "w") as new:
        victim = rng.choice(old.namelist())
        for name in old.namelist():
            new.writestr(name, damaged(old.read(name), rng) if name == victim else old.read(name))
    return result.getvalue()


def finding(use, path, rng, stderr):
    """What went wrong, or nothing."""
    signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)  # with no handler, it ends even compiled code
    try:
        use(path, rng)
    except SatpcError as error:
        if len(str(error).splitlines()) != 1:
            return f"a refusal of several lines: {str(error)[:200]!r}"
    except BaseException as error:
        if isinstance(error, KeyboardInterrupt):
            raise
        place = traceback.extract_tb(error.__traceback__)[-1]
        return f"{Path(place.filename).name}:{place.lineno} {error!r:.200} {error.__cause__ or ''}"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        printed = stderr.read()
    return f"printed {printed[:200]!r}" if printed else None


def fuzz(name, cases, seed, stderr):
    """Returns how many findings there were."""
    make, use = PARSERS[name]
    originals = [(path, path.read_bytes()) for path in make()]
    for path, _ in originals:
        use(path, random.Random(1))  # a file that is refused as it stands would test nothing
    found = 0
    for case in range(cases):
        rng = random.Random(f"{name} {seed} {case}")
        original, data = rng.choice(originals)
        path = Path("case" + original.suffix)
        path.write_bytes(damaged(data, rng))
        if problem := finding(use, path, rng, stderr):
            print(f"{path.rename(f'{name}-{case}{path.suffix}')}: {problem}", flush=True)
            found += 1
    print(f"{name}: {cases:,} cases, {found} findings", flush=True)
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parsers", nargs="*", default=list(PARSERS), help=f"some of: {' '.join(PARSERS)}")
    parser.add_argument("--cases", type=int, default=5000, help="for each parser")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()

    folder = tempfile.mkdtemp(prefix="satpc-fuzz-")
    print(folder, flush=True)
    os.chdir(folder)
    faulthandler.enable(sys.stdout)
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    os.fsync = lambda descriptor: None  # waiting for the disk would be most of the time
    warnings.simplefilter("error")
    warnings.filterwarnings("ignore", "Conversion of an array", module="pyproj")  # its own, on one point
    with Path("stderr").open("wb") as sink, Path("stderr").open("rb") as stderr:
        sys.stderr = sys.stdout  # what is left is compiled code, which writes to the descriptor
        os.dup2(sink.fileno(), 2)
        found = sum(fuzz(name, arguments.cases, arguments.seed, stderr) for name in arguments.parsers)
    if not found:
        shutil.rmtree(folder)
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
