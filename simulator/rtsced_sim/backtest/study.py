"""What to back-test."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from rtsced.store import Window, format_time
from rtsced_schemas import Rules
from rtsced_sim.backtest.batch import RELEASE


@dataclass(frozen=True)
class Study:
    """Everything that decides a back-test's output."""

    recording: Path
    rules: Rules = field(default_factory=Rules)
    window: Window = field(default_factory=Window)
    start_from: Literal["recorded", "simulated"] = "recorded"
    batch_size: int = 144
    with_penalty_component: bool = False

    def identity(self) -> dict[str, Any]:
        with self.recording.open("rb") as file:
            recording = hashlib.file_digest(file, "sha256").hexdigest()
        return {
            "release": RELEASE,
            "recording": recording,
            "rules": self.rules.digest(),
            "window": [time and format_time(time) for time in (self.window.start, self.window.end)],
            "start_from": self.start_from,
            "batch_size": self.batch_size,
            "with_penalty_component": self.with_penalty_component,
        }
