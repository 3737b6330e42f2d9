"""What satpc prints, as the log and the progress bar of a Processing dialog."""

from __future__ import annotations

import html
import json
from collections.abc import Mapping

from qgis.core import QgsProcessingFeedback

# How long a run takes is not known beforehand, so each new stage fills this share of what is left of the bar.
_STAGE_SHARE = 0.2


class Log:
    def __init__(self, feedback: QgsProcessingFeedback, is_survey: bool, names: Mapping[str, str]) -> None:
        """`names` has, for our own copy of a layer, the name that the user knows it by."""
        self.printed: list[str] = []  # stdout
        self.complaints: list[str] = []  # the lines of stderr that are not events
        self._feedback, self._names = feedback, names
        self._stages: set[str] = set()
        self._stages_end = 20 if is_survey else 100  # percent; a survey fills the rest file by file

    def on_stderr(self, line: str) -> None:
        try:
            event = json.loads(line)
            kind = event["event"]
        except (ValueError, LookupError, TypeError):
            self.complaints.append(self._in_users_words(line))
            return
        if kind == "stage" and event["name"] not in self._stages:
            self._stages.add(event["name"])
            self._feedback.setProgressText(event["name"].capitalize())
            self._advance(self._stages_end * (1 - (1 - _STAGE_SHARE) ** len(self._stages)))
        elif kind == "file":
            self._feedback.setProgressText(f"{event['written']:,} of {event['files']:,} files")
            self._advance(self._stages_end + (100 - self._stages_end) * event["written"] / event["files"])
        elif kind == "note":
            self._feedback.pushInfo(self._in_users_words(event["text"]))
        elif kind == "warning":
            self._feedback.pushWarning(self._in_users_words(event["text"]))

    def _in_users_words(self, message: str) -> str:
        for path, name in self._names.items():
            message = message.replace(path, name)
        return message

    def _advance(self, percent: float) -> None:
        self._feedback.setProgress(max(percent, self._feedback.progress()))


def push_table(feedback: QgsProcessingFeedback, lines: list[str]) -> None:
    """With its columns kept in line."""
    if text := "\n".join(lines):
        feedback.pushFormattedMessage(f"<pre>{html.escape(text)}</pre>", text)
