"""What to back-test."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from rtsced.store import Window, format_time, read_recording
from rtsced_schemas import Rules
from rtsced_sim.studies.rules.changes import Change
from rtsced_sim.studies.rules.in_force import carried_by


@dataclass(frozen=True)
class Study:
    """Everything that decides a back-test's output."""

    recording: Path
    rules: Rules | None = None
    """In place of the recording's own."""
    window: Window = field(default_factory=Window)
    start_from: Literal["recorded", "simulated"] = "recorded"
    batch_size: int = 144
    with_penalty_component: bool = False
    changes: tuple[Change, ...] = ()

    def identity(self) -> dict[str, Any]:
        with self.recording.open("rb") as file:
            recording = hashlib.file_digest(file, "sha256").hexdigest()
        return {
            "recording": recording,
            "rules": self.rules.digest() if self.rules else "recorded",
            "changes": list(self.changes) or None,
            "window": [time and format_time(time) for time in (self.window.start, self.window.end)],
            "start_from": self.start_from,
            "batch_size": self.batch_size,
            "with_penalty_component": self.with_penalty_component,
        }

    def comes_to_the_defaults(self) -> bool:
        """Return whether it takes the recording's rules, and the recording carries no others."""
        records = read_recording(self.recording, on_bad_line=lambda *_: None)
        carried = (carried_by(record).digest() for record in records if record.rules is not None)
        return self.rules is None and all(digest == Rules().digest() for digest in carried)
