"""One interval of a result under check: its inputs, and its two runs as arrays."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rtsced.verify.columns import FieldColumns, Floats, Mask
from rtsced.verify.contingencies import Contingencies
from rtsced.verify.failure import MW, Check, VerificationError, require_ids
from rtsced.verify.outages import Outages
from rtsced.verify.power_system import PowerSystem
from rtsced.verify.rule_book import RuleBook
from rtsced_schemas import Result
from rtsced_schemas.fields import Direction, RunName
from rtsced_schemas.result import LookAheadResult, RunProof


class ReportedRun:
    """What a result says of one run. The families fill it in as they read the result.

    Arrays are by resource, in the order of the ids, unless they say otherwise.
    """

    mw: Floats
    low_mw: Floats
    high_mw: Floats
    """From low_mw to here is the output that each resource can reach in this run."""
    ramp_room_mw: tuple[Floats, Floats]
    """In a later interval: how much further each could have ramped down, and up."""
    outside_mw: Floats
    """In a later interval: how far each is kept above its economic range, or (negative) below."""
    energy_mwh: Floats
    """By storage resource, at the interval's end."""
    reserve_mw: Floats
    """The sum over the products."""
    offers_reserve: Mask
    committable: Mask
    """The run may commit the resource in part."""
    link_mw: dict[str, float]
    degrees: dict[str, float]
    """By the id of a link, and of a phase shifter's branch."""
    excess_mw: Floats
    """By island: its surplus, or (negative) its shortage."""
    balanced: bool
    """No live island has a shortage or a surplus."""
    injections: Floats
    """By node."""
    flows: Floats
    """By branch."""
    quantities: Floats
    """See `PowerSystem.quantities`."""

    def __init__(self, name: RunName, proof: RunProof) -> None:
        self.name, self.proof = name, proof
        self.holds: dict[str, bool] = {}
        """By link or storage that is held to a direction: whether it could gain by going both."""

    def storage_ways(self, ids: list[str]) -> tuple[Mask, Mask]:
        """Whether each may charge, and whether it may discharge."""
        held = np.array([self.proof.held_storage.get(name, "") for name in ids])
        return held != "discharge", held != "charge"

    def is_held_off(self, link: str, direction: Direction) -> bool:
        return self.proof.held_links.get(link, direction) != direction

    def failure(self, check: Check, message: str) -> VerificationError:
        return VerificationError(check, f"{message}, in the {self.name} run")


@dataclass
class Coordinated:
    """What a partner's row changes in the flow and the targets of a flowgate's own pair."""

    relief_mw: dict[RunName, float] = field(default_factory=dict)
    """By run, where it is counted on: how far the partner lowers the forward flow."""
    within_mw: float = MW
    """The tolerance on a flow, with the rounding of the weights behind that relief."""
    requested_targets_mw: dict[Direction, float] = field(default_factory=dict)


class Audit:
    """Where no pricing run was made, the dispatch run must serve as its answer too."""

    node_prices: dict[str, Floats]
    """By component, once they are checked. They are 0 at a node that has none."""
    drift_mwh: Floats
    """By storage resource: how far the rounding of its MW so far could have moved its energy."""

    def __init__(
        self,
        system: PowerSystem,
        book: RuleBook,
        outages: Outages | None,
        whole: Result,
        complete: bool,
        before: "Audit | None",
    ) -> None:
        self.whole, self.before = whole, before
        self.after: Audit | None = None
        self.step: int = before.step + 1 if before else 0
        result: Result | LookAheadResult = whole.look_ahead[before.step] if before else whole
        self.system, self.book, self.outages = system, book, outages
        self.result, self.complete = result, complete
        self.contingencies = Contingencies(system, outages) if outages else None
        if outages:
            self.ratings_mw = outages.power_flow.network.ratings_mw(system.snapshot.ratings)
        self.contingencies_screened: int | None = 0
        self.coordinated: dict[str, Coordinated] = {}
        self.unfit_rows: set[str] = set()
        """The flowgates whose partner's row was refused because no dispatch fits it."""

        if [proof.run for proof in result.runs] not in (["dispatch"], ["dispatch", "pricing"]):
            raise VerificationError("inputs", "runs: should be dispatch, or dispatch and pricing")
        if len(result.runs) != len(whole.runs):
            raise VerificationError("inputs", "runs: should be those of the first interval")
        for proof in result.runs:
            named = [*proof.mw, *proof.reserves, *proof.commitments, *proof.ramp_prices]
            system.require_resources(f"runs[{proof.run}]", named)
        if result.runs[0].mw or result.runs[0].reserves or result.runs[0].setpoints:
            raise VerificationError("inputs", "runs[dispatch]: differs from the published dispatch")
        self.dispatch = ReportedRun("dispatch", result.runs[0])
        self.pricing = ReportedRun("pricing", result.runs[-1])
        self.runs = self.dispatch, self.pricing
        self.published_resources = FieldColumns(result.resources)
        self.published_resources.match("resources", "id", system.resource_ids)

    @property
    def first(self) -> "Audit":
        return self.before.first if self.before else self

    def run(self, name: RunName) -> ReportedRun:
        return self.dispatch if name == "dispatch" else self.pricing

    @cached_property
    def warned(self) -> set[str]:
        """The codes of the warnings. A later interval does not repeat the first's."""
        return {warning.code for warning in (*self.whole.warnings, *self.result.warnings)}

    @cached_property
    def of_first_release(self) -> bool:
        """Whether the first release could have written this result, from inputs that it could read.

        It gave no aggregates or clearing prices, and enforced no outage that splits an island.
        """
        result, snapshot, flow = self.whole, self.system.snapshot, self.system.power_flow
        if result.look_ahead or self.system.stores:
            return False
        if result.aggregates or any(row.clearing_price is not None for row in result.reserves):
            return False
        if snapshot.links or snapshot.phase_shifters or snapshot.ratings or snapshot.aggregates:
            return False
        if snapshot.enforce_splitting or snapshot.own_zones or any(self.system.sloped):
            return False
        return flow is None or (
            flow.network.suits_first_release
            and flow.splits.keys() <= set(result.unenforced_contingencies)
        )

    def require_prices(self, field: str, ids: list[str]) -> None:
        """Each run gives a price for each of these, and for nothing else."""
        for proof in self.result.runs:
            require_ids(f"runs[{proof.run}].{field}", getattr(proof, field), ids)
