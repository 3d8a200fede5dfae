"""How a worker is set up. `rtsced serve --help` describes each setting."""

from dataclasses import dataclass
from pathlib import Path

from rtsced.bus.credentials import Credentials
from rtsced_schemas.topics import RELAYED_SNAPSHOT


@dataclass(frozen=True)
class Settings:
    broker: str
    credentials: Credentials
    market: str
    rules: Path | None
    data_dir: Path
    worker_id: str | None
    http_host: str
    http_port: int | None
    deadline_seconds: float
    grace_seconds: float
    retention_days: float
    console_token_file: Path | None
    gzip_large_messages: bool
    relayed: bool

    @property
    def snapshot_topic(self) -> str:
        """Below the market's."""
        return RELAYED_SNAPSHOT if self.relayed else "snapshot"
