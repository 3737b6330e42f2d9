"""`--progress`, which other programs read."""

import json
from pathlib import Path

from tests.doors import satpc, succeeds


def test_stderr_is_nothing_but_events_and_they_agree_with_the_report(truth):
    x, y = 512330, 5403120
    Path("é.csv").write_text(f"x,y,class\n{x},{y},2\n{x + 900},{y},6\n")
    done = succeeds("classify", "in.las", "out.las", "--seeds", "é.csv", "--progress", "--report", "r.json")
    assert done.stderr.isascii()
    events = [json.loads(line) for line in done.stderr.splitlines()]
    report = json.loads(Path("r.json").read_text())
    assert {event["name"] for event in events if event["event"] == "stage"} == report["seconds"].keys()
    assert [event["text"] for event in events if event["event"] == "warning"] == report["warnings"]
    assert "é.csv" in report["warnings"][0]


def test_an_error_stays_plain_text():
    done = satpc("refine", "absent.las", "out.las", "--progress")
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith("Error: absent.las does not exist")
