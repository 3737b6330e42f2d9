"""Build the zip for QGIS's "Install from ZIP": python plugins/qgis/build.py [FOLDER]

It holds the plugin, and a wheel of satpc for the plugin's private environment.
"""

import argparse
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZipFile

PLUGIN = Path(__file__).resolve().with_name("satpc_qgis")
ROOT = PLUGIN.parents[2]


def build(folder: Path) -> Path:
    files = {
        path.relative_to(PLUGIN): path for path in PLUGIN.rglob("*") if path.suffix in (".py", ".svg", ".txt")
    }
    # QGIS takes the name of the plugin from the folder inside, so the zip's own name is free.
    target = folder / f"{PLUGIN.name}.zip"
    with TemporaryDirectory() as scratch:
        wheel = _wheel(Path(scratch))
        files |= {Path(wheel.name): wheel, Path("LICENSE"): ROOT / "LICENSE"}
        folder.mkdir(parents=True, exist_ok=True)
        with ZipFile(target, "w", ZIP_DEFLATED, strict_timestamps=False) as archive:
            for name, path in sorted(files.items()):
                archive.write(path, PLUGIN.name / name)
    return target


def _wheel(folder: Path) -> Path:
    """pip fetches hatchling by itself, which takes longer and needs the network."""
    if find_spec("hatchling"):
        command = ["hatchling", "build", "--target", "wheel", "--directory", str(folder)]
    else:
        command = ["pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", str(folder), "."]
    subprocess.run([sys.executable, "-m", *command], cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
    return next(folder.glob("*.whl"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "dist")
    print(build(parser.parse_args().folder))
