"""One market's rules, followed through a recording."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from rtsced.admission import read_override, with_overrides
from rtsced.store import Record
from rtsced_schemas import InputError, Override, Rules, decode
from rtsced_sim.studies.rules.changes import Change, changed


class Version(NamedTuple):
    """Rules that a study used, without the overrides that came as messages."""

    market: str
    first_interval: datetime
    rules: Rules


def carried_by(record: Record) -> Rules:
    try:
        return decode(Rules, record.rules or b"{}")
    except InputError as error:
        raise InputError(f"line {record.line}: the recording's rules: {error}") from None


class RulesInForce:
    """The rules given, or else the recording's, or else the defaults."""

    def __init__(self, given: Rules | None = None, changes: Sequence[Change] = ()) -> None:
        self._given, self._changes = given, changes
        self._live: list[Override] = []
        self.known = given is not None
        """False while the defaults stand in for rules that the recording does not carry."""
        self.unchanged = given or Rules()
        """With the live overrides, but without the changes: what the worker should have had."""
        self._file = self.unchanged
        # Made on first use, as a change may fit the recording's rules and not the defaults.
        self._changed: tuple[Rules, Rules] | None = None

    @property
    def file(self) -> Rules:
        """With the changes, but without the live overrides."""
        return self._with_changes()[0]

    @property
    def rules(self) -> Rules:
        """What a snapshot is solved under."""
        return self._with_changes()[1]

    def take_rules(self, record: Record) -> None:
        if self._given is None:
            self._file, self._changed, self.known = carried_by(record), None, True
            self.unchanged = self._with_live(self._file)

    def take_override(self, payload: bytes) -> None:
        """Raises InputError for one that a worker would refuse."""
        if (override := read_override(payload)) not in self._live:
            if override not in self.unchanged.overrides:
                self.unchanged = with_overrides(self.unchanged, [override])
            self._live.append(override)
            self._changed = None

    def _with_changes(self) -> tuple[Rules, Rules]:
        if self._changed is None:
            file = changed(self._file, self._changes)
            self._changed = file, self._with_live(file) if self._changes else self.unchanged
        return self._changed

    def _with_live(self, file: Rules) -> Rules:
        held = {(override.id, override.revision) for override in file.overrides}
        return with_overrides(file, [o for o in self._live if (o.id, o.revision) not in held])
