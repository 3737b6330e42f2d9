"""The scorecard: `satpc` with default options beside its peers, as commands, on the same seeds."""

import shlex
import sys
from pathlib import Path

import numpy as np
import scorecard
from common import HERE, LARGEST_SCENE, SATPC, argument_parser, print_header, print_row, scenes

CGAL = "CGAL", [sys.executable, str(HERE / "peer_cgal.py")]
VOTE = "PDAL vote", [sys.executable, str(HERE / "peer_pdal.py"), "vote"]
RULES = "PDAL rules", [sys.executable, str(HERE / "peer_pdal.py"), "rules"]
PEERS = dict.fromkeys(scorecard.PROTOCOLS, CGAL) | dict.fromkeys(scorecard.UNSEEDED, RULES) | {"noisy": VOTE}

Trials = dict[str, list[dict]]  # by scene


def trials(command: list[str], protocol: str, paths: list[Path], draws: int) -> Trials:
    template = shlex.join(command) + " {input} {output}"
    numbers = range(1 if protocol in scorecard.UNSEEDED else draws)  # those draw nothing
    return {
        path.stem: [scorecard.trial(template, path, protocol, draw) for draw in numbers]
        for path in paths
        if scorecard.applies(path, protocol)
    }


def mean(key: str, *runs: list[dict]) -> float:
    return float(np.mean([trial[key] for run in runs for trial in run]))


def print_means(ours: dict[str, Trials], theirs: dict[str, Trials]) -> None:
    print_header("Protocol", "mIoU", "Overall accuracy", "Peer", "Its mIoU", "Its overall accuracy")
    for protocol in ours:
        us, them = (
            [f"{mean(key, *side[protocol].values()):.1f}" if side else "" for key in ("miou", "oa")]
            for side in (ours, theirs)
        )
        print_row(f"`{protocol}`", *us, PEERS[protocol][0], *them)


def print_scenes(ours: dict[str, Trials], theirs: dict[str, Trials], paths: list[Path]) -> None:
    def cell(protocol: str, scene: str) -> str:
        runs = [side[protocol].get(scene) for side in (ours, theirs) if side]
        return " / ".join(f"{mean('miou', run):.1f}" for run in runs if run)

    print_header("mIoU: `satpc` / peer", *(f"`{protocol}`" for protocol in ours))
    for path in paths:
        print_row(f"`{path.stem}`", *(cell(protocol, path.stem) for protocol in ours))


def print_remarks(ours: dict[str, Trials], theirs: dict[str, Trials]) -> None:
    if LARGEST_SCENE in theirs.get("clicks", {}):
        us, cgal = (
            np.median([t["seconds"] for t in side["clicks"][LARGEST_SCENE]]) for side in (ours, theirs)
        )
        print(f"`clicks` on `{LARGEST_SCENE}`: {us:.1f} s, which is {cgal / us:.1f}× as fast as CGAL.")


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--protocols", nargs="+", choices=PEERS, default=list(PEERS))
    parser.add_argument("--set", choices=["scenes", "wide"], default="scenes")
    parser.add_argument("--only", default="*", help="a pattern of scene names")
    parser.add_argument("--draws", type=int, default=3)
    parser.add_argument("--no-peers", action="store_true", help="CGAL takes nearly all of the time")
    arguments = parser.parse_args()
    paths = scenes(arguments.data, arguments.only, arguments.set)

    ours, theirs = {}, {}
    for protocol in arguments.protocols:
        print(f"Running {protocol}", file=sys.stderr)
        job = "refine" if protocol == "noisy" else "classify"
        ours[protocol] = trials([*SATPC, job], protocol, paths, arguments.draws)
        if not arguments.no_peers:
            theirs[protocol] = trials(PEERS[protocol][1], protocol, paths, arguments.draws)
    print_means(ours, theirs)
    print()
    print_scenes(ours, theirs, paths)
    print()
    print_remarks(ours, theirs)


if __name__ == "__main__":
    main()
