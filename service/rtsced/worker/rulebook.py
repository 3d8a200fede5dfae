"""The rules in force: the file, which may change, and the overrides from the bus."""

from datetime import UTC, datetime
from pathlib import Path

from pydantic_core import to_json

from rtsced import admission
from rtsced.store.journal import Journal
from rtsced.worker.logs import log
from rtsced_schemas import InputError, Override, PenaltyFactorPosting, Rules, load
from rtsced_schemas.notices import ReplicaState
from rtsced_schemas.rules import LimitException
from rtsced_schemas.text import read_bytes, to_text

_BEFORE_ALL = datetime(1000, 1, 1, tzinfo=UTC)


def _is_blank(path: Path) -> bool:
    try:
        return path.is_file() and not to_text(read_bytes(path)).strip()
    except InputError:
        return False  # loading it names the cause


class Rulebook:
    def __init__(self, journal: Journal, path: Path | None) -> None:
        """Raises InputError for a bad file: a worker does not start on other rules than its own."""
        self._journal, self._path = journal, path
        self._live = {(o.id, o.revision): o for o in journal.overrides()}
        self._loaded = self._noticed = self._signature()
        self.file_valid = True
        self._load()

    def reload(self, at_once: bool = False) -> bool:
        """Take up a changed file once two calls find it alike, lest it be half written."""
        before, self._noticed = self._noticed, self._signature()
        if not at_once and (self._noticed == self._loaded or self._noticed != before):
            return False
        try:
            if self._path and _is_blank(self._path):
                # Valid, but more likely a failed copy than a wish to drop every agreement.
                raise InputError(f"{self._path}: is empty; for the defaults, write a comment in it")
            self._load()
        except InputError as error:
            self.file_valid = False
            log.error("rules refused; the earlier rules stand", reason=str(error))
        else:
            self.file_valid = True
            log.info("rules reloaded", file=str(self._path))
        self._loaded = self._noticed
        return True

    def _signature(self) -> object:
        try:
            found = self._path.stat() if self._path else None
        except OSError:
            return None
        return found and (found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns)

    def _load(self) -> None:
        file = load(Rules, self._path) if self._path else Rules()
        try:
            rules = admission.with_overrides(file, list(self._live.values()))
        except InputError as error:
            raise InputError(f"{self._path} and the live overrides: {error}") from None
        with self._journal.transaction():
            self._journal.add_rules(to_json(file))
        self.rules = rules

    def held(self, override: Override) -> Override | None:
        """The live override of the same id and revision."""
        return self._live.get((override.id, override.revision))

    def take(self, payload: bytes) -> Override:
        """Journal an override, or raise InputError. It applies to snapshots that arrive later."""
        override = admission.read_override(payload)
        rules = admission.with_overrides(self.rules, [override])
        is_new = self.held(override) is None
        with self._journal.transaction():
            seq = self._journal.append("override", payload)
            if is_new:
                self._journal.add_override(seq)
        if is_new:
            self._live[override.id, override.revision] = override
            self.rules = rules
        return override

    def market_time(self) -> datetime:
        """Windows are compared with intervals, never with the clock."""
        newest = self._journal.newest() or self._journal.newest("day_ahead")
        return newest.interval_start if newest else _BEFORE_ALL

    def posting(self) -> PenaltyFactorPosting:
        return PenaltyFactorPosting.of(self._journal.market, self.rules, self.market_time())

    def active_overrides(self) -> int:
        time = self.market_time()
        return sum(override.in_effect(time) for override in self.rules.as_of(time).overrides)

    def never_seen(self) -> list[str]:
        standing = self.rules.as_of(self.market_time())
        listed: list[Override | LimitException] = [*standing.overrides, *standing.limit_exceptions]
        named = {rule.constraint for rule in listed if not rule.withdrawn}
        for agreement in standing.agreements:
            named.update(() if agreement.withdrawn else agreement.constraints or ())
        return sorted(name for name in named if not self._journal.has_seen(name))

    def replica_state(self) -> ReplicaState:
        return ReplicaState(overrides=list(self._live.values()), never_seen=self.never_seen())
