"""`satpc pipeline` and `satpc doctor`: the commands that deal with other software."""

import json
from pathlib import Path
from typing import Annotated

import typer

from sat_pointcloud.cli.display import printable
from sat_pointcloud.cli.flags import option_flags
from sat_pointcloud.core.options import PDAL_STAGE, Options


@option_flags(PDAL_STAGE)
def pipeline(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A LAS or LAZ scan.")],
    target: Annotated[
        Path, typer.Argument(metavar="OUTPUT", help="What PDAL writes: .las, .laz, .copc.laz.")
    ],
    options: Options,
) -> None:
    """Print a PDAL pipeline that classifies a scan.

    \b
    satpc pipeline in.las out.las | pdal pipeline --stdin
    """
    from sat_pointcloud.pdal_stage.pipelines import whole_pipeline

    print(json.dumps(whole_pipeline(source, target, options), indent=2))


def doctor() -> None:
    """Say what is installed, and how to get what is missing."""
    from sat_pointcloud.cli.environment import findings

    for finding in findings():
        print(
            f"{'missing' if finding.cure else 'ok':8} {finding.name:18} {printable(finding.detail)}".rstrip()
        )
        if finding.cure:
            print(f"{'':8} {printable(finding.cure)}")
