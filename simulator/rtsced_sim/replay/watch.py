"""A replay sends no rules, so it watches that the worker prices under the recording's."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress

from rtsced.display import warn
from rtsced.store import Record
from rtsced_schemas import InputError
from rtsced_sim.studies.rules.check import RulesCheck, is_priced
from rtsced_sim.studies.rules.in_force import RulesInForce


class RulesWatch:
    def __init__(self) -> None:
        self._markets: dict[str | None, RulesInForce] = defaultdict(RulesInForce)
        self._check = RulesCheck()
        self._answers: list[Record] = []
        self._warned = False
        self.answered = False

    def reading(self, records: Iterable[Record]) -> Iterator[Record]:
        """Takes the recording's rules and results as they pass."""
        for record in records:
            if record.rules is not None:
                try:
                    self._markets[record.market].take_rules(record)
                except InputError as error:
                    warn(str(error))
            if is_priced(record):
                self._check.expect_as(record)
            yield record

    def sending(self, record: Record) -> None:
        self._judge()
        in_force = self._markets[record.market]
        if record.kind == "override":
            with suppress(InputError):
                in_force.take_override(record.payload)
        elif record.kind == "snapshot" and in_force.known:
            self._check.expect_rules(record, in_force.rules)

    def heard(self, message: Record) -> None:
        """It is judged later, once the recorded result of its snapshot has been read."""
        if is_priced(message):
            self._answers.append(message)
            self.answered = True

    def finish(self) -> None:
        self._judge()
        if not self._check.checked:
            cause = (
                "the recording does not carry them"
                if self.answered
                else "no result of it was heard"
            )
            warn(f"the worker's rules were not checked against the recording's: {cause}")

    def _judge(self) -> None:
        while self._answers:
            self._check.take(self._answers.pop(0))
        if self._check.differing and not self._warned:
            self._warned = True
            first = self._check.first_differing
            source = (
                "the file that `rtsced-sim rules RECORDING` prints"
                if all(in_force.known for in_force in self._markets.values())
                else "the rules file that the recording was priced under"
            )
            warn(
                f"the worker priced {first} under other rules than the recording's (rules_digest "
                "differs), and a replay sends no rules. For the recorded prices, start a worker on "
                f"a new data directory with {source} as --rules"
            )
