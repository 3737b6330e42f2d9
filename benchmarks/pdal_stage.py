"""The PDAL stage beside `satpc classify`: how far they agree, and how long each takes.

Both classify one scene from 20 clicks a class, LAS to LAS. The times are those of the whole commands.
"""

import subprocess
import tempfile
from pathlib import Path

import laspy
import numpy as np
from common import (
    SATPC,
    argument_parser,
    install_wheel,
    median_seconds,
    print_header,
    print_row,
    scenes,
    write_clicked,
)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--scene", default="ign-urban")
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as name:
        install_wheel(folder := Path(name))
        write_clicked(scenes(arguments.data, arguments.scene)[0], folder / "in.las")
        pipeline = subprocess.check_output([*SATPC, "pipeline", "in.las", "stage.las"], cwd=folder)
        (folder / "pipeline.json").write_bytes(pipeline)
        commands = {
            "cli": [*SATPC, "classify", "in.las", "cli.las", "--quiet"],
            "stage": ["pdal", "pipeline", "pipeline.json"],
        }
        cli, stage = median_seconds(commands, folder, arguments.runs).values()
        by_cli, by_stage = (
            np.array(laspy.read(folder / out).classification) for out in ("cli.las", "stage.las")
        )

    print_header("Scene", "Points", "Same class", "`satpc classify`", "`pdal pipeline`", "Ratio")
    times = f"{cli:.2f} s", f"{stage:.2f} s", f"{stage / cli:.2f}×"
    print_row(f"`{arguments.scene}`", f"{len(by_cli):,}", f"{(by_cli == by_stage).mean():.3%}", *times)


if __name__ == "__main__":
    main()
