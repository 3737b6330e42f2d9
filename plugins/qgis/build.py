"""Build the zip for QGIS's "Install from ZIP": python plugins/qgis/build.py [FOLDER]

It holds the plugin, and a wheel of satpc for the plugin's private environment. QGIS's plugin
repository also wants --email, --tracker and --repository.
"""

import argparse
import re
import subprocess
import sys
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZipFile

PLUGIN = Path(__file__).resolve().with_name("satpc_qgis")
ROOT = PLUGIN.parents[2]

_LINK = r"https?://\S+", "a web address"
_ADDRESSES = {"email": (r"[^@\s]+@\S+", "an email address"), "tracker": _LINK, "repository": _LINK}


def build(folder: Path, addresses: Mapping[str, str]) -> Path:
    files = {
        path.relative_to(PLUGIN): path for path in PLUGIN.rglob("*") if path.suffix in (".py", ".svg", ".txt")
    }
    # QGIS takes the name of the plugin from the folder inside, so the zip's own name is free.
    target = folder / f"{PLUGIN.name}.zip"
    with TemporaryDirectory() as scratch:
        wheel = _wheel(Path(scratch))
        metadata = _metadata(Path(scratch), addresses)
        files |= {Path(path.name): path for path in (wheel, metadata, ROOT / "LICENSE")}
        folder.mkdir(parents=True, exist_ok=True)
        with ZipFile(target, "w", ZIP_DEFLATED, strict_timestamps=False) as archive:
            for name, path in sorted(files.items()):
                archive.write(path, PLUGIN.name / name)
    return target


def _metadata(folder: Path, addresses: Mapping[str, str]) -> Path:
    """QGIS reads it with configparser, to which a single % starts a variable."""
    added = "".join(f"{name}={address.replace('%', '%%')}\n" for name, address in addresses.items())
    path = folder / "metadata.txt"
    path.write_bytes((PLUGIN / path.name).read_bytes() + added.encode())
    return path


def _wheel(folder: Path) -> Path:
    """pip fetches hatchling by itself, which takes longer and needs the network."""
    if find_spec("hatchling"):
        command = ["hatchling", "build", "--target", "wheel", "--directory", str(folder)]
    else:
        command = ["pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", str(folder), "."]
    subprocess.run([sys.executable, "-m", *command], cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
    return next(folder.glob("*.whl"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "dist")
    for name, (_, kind) in _ADDRESSES.items():
        parser.add_argument(f"--{name}", help=f"{kind}, for the plugin's metadata")
    asked = vars(parser.parse_args())
    addresses = {name: asked[name] for name in _ADDRESSES if asked[name] is not None}
    for name, address in addresses.items():
        pattern, kind = _ADDRESSES[name]
        if not re.fullmatch(pattern, address):
            sys.exit(f"--{name} is {address!r}: give {kind}.")
    print(build(asked["folder"], addresses))


if __name__ == "__main__":
    main()
