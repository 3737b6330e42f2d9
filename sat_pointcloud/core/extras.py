"""The command that adds an extra to this copy, however it was installed.

It names the extra's libraries and this very Python. So it needs no published package of ours, no folder
that we were installed from, and no activated environment.
"""

import os
import platform
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec

_HAS_LIGHT_OPEN3D = sys.platform == "linux" and platform.machine() == "x86_64"

# A test holds these equal to pyproject.toml.
REQUIREMENTS = {
    "dask": ["dask[distributed]>=2024.8"],
    "raster": ["rasterio>=1.4"],
    "vector": ["pyogrio>=0.10"],
    "viewer": ["open3d-cpu>=0.20" if _HAS_LIGHT_OPEN3D else "open3d>=0.20", "pillow>=10.2"],
}


def install_command(extra: str) -> str:
    python = subprocess.list2cmdline([sys.executable]) if os.name == "nt" else shlex.quote(sys.executable)
    wanted = " ".join(f'"{name}"' for name in REQUIREMENTS[extra])  # the quotes that every shell knows
    if find_spec("pip"):
        return f"{python} -m pip install {wanted}"
    if shutil.which("uv"):  # its environments have no pip
        return f"uv pip install --python {python} {wanted}"
    return f"{python} -m ensurepip && {python} -m pip install {wanted}"
