"""What a family of variables and constraints can do, and what it has to work with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from rtsced.engine.arrays import Floats, Ints
from rtsced.engine.lp.expression import Expression
from rtsced.engine.lp.warm_start import WarmStart
from rtsced.engine.market.fleet import OutputRange
from rtsced.engine.model.interval import Interval
from rtsced.engine.model.interval_model import IntervalModel
from rtsced.engine.model.solution import Solution
from rtsced_schemas.fields import RunName

_Family = TypeVar("_Family", bound="Family")
_MOST_NAMED = 5


class Family:
    """One instance serves all the runs of one interval. It overrides only the steps that it needs.

    A run takes every family through one step before it starts the next.
    """

    # Whether its columns or rows can decide if there is a dispatch at all. See `Concession`.
    hard: ClassVar[bool] = False

    def __init__(self, interval: Interval) -> None:
        self.interval = interval

    def after(self, cleared: "ClearedInterval") -> Self:
        """This family, with the end of that interval as its initial state."""
        return self

    def limit_output(self, model: IntervalModel) -> OutputRange:
        """Where each resource may run, given `model.output_range` from the families before it."""
        return model.output_range

    def add_columns(self, model: IntervalModel) -> None:
        """Add columns, and put them into the model's expressions."""

    def add_rows(self, model: IntervalModel) -> None:
        """Add rows, now that the expressions are complete."""

    def add_lazy_rows(self, model: IntervalModel, solution: Solution) -> WarmStart | None:
        """Add the rows left out so far that these injections reach or violate.

        A family that adds others in their place returns a basis from which to try again.
        """
        return None

    def hold(self, model: IntervalModel, solution: Solution) -> bool:
        """Put into `model.held` each device that this answer runs both ways at once.

        If there is any, the run starts again.
        """
        return False

    def moves(self, solution: Solution) -> Expression:
        """The ways in which its devices are free to move at this answer, each a sum of controls."""
        return Expression(np.zeros(0))

    def opportunity_costs(self, solution: Solution) -> Floats | float:
        """What other intervals add to each resource's offer: for its next MW, then for its last."""
        return 0.0

    def most_mw(self, cleared: "ClearedInterval") -> Floats | float:
        """The most that each resource could give, from where the interval before has left it."""
        return np.inf

    def needs_pricing_run(self, dispatch: Solution) -> bool:
        """Whether this family could make the pricing run differ from the dispatch run."""
        return False

    def report(self, cleared: "ClearedInterval", report: "Report") -> None:
        """Add its part of the result."""


@dataclass(frozen=True)
class FormulatedInterval:
    """An interval, with an instance of each family. A horizon is a sequence of these."""

    interval: Interval
    families: tuple[Family, ...]

    def family(self, kind: type[_Family]) -> _Family:
        return next(family for family in self.families if isinstance(family, kind))

    def opportunity_costs(self, solution: Solution) -> Floats:
        """Of all the families together."""
        costs = np.zeros((2, len(self.interval.fleet)))
        for family in self.families:
            costs += family.opportunity_costs(solution)
        return costs


@dataclass(frozen=True)
class Prices:
    """NaN in a dead island."""

    island_energy: Floats
    island_uncapped: Floats
    # By island: the link across which a shortage or surplus elsewhere has set its price, or -1.
    scarcity_link: Ints
    site_adder: Floats  # what a site earns above its node's LMP, where a contingency loses it
    energy: Floats  # by node, as are the rest
    congestion: Floats
    loss: Floats

    @property
    def lmp(self) -> Floats:
        return self.energy + self.congestion + self.loss


@dataclass(frozen=True)
class LossPoints:
    """The dispatches at which computed losses were linearised, other than the initial state."""

    lossless: Solution | None = None  # in place of an initial state
    tangent: Solution | None = None  # where the first tangent was far off
    level: Solution | None = None  # where only the level was moved after that
    far_off: bool = False  # even so

    def solutions(self) -> dict[str, Solution]:
        named = {"lossless": self.lossless, "tangent": self.tangent, "level": self.level}
        return {name: solution for name, solution in named.items() if solution}


@dataclass(frozen=True)
class ForPartner:
    """What further solves have found out about one flowgate, in the direction of its flow."""

    costs: list[float] = field(default_factory=list)  # of each alternative
    relief_mw: list[float] = field(default_factory=list)
    requested_relief_mw: float | None = None


@dataclass(frozen=True)
class ClearedInterval(FormulatedInterval):
    """MW come from the dispatch run, and prices from the pricing run."""

    dispatch: Solution
    pricing: Solution  # the dispatch run itself, where a pricing run could not differ
    loss_points: LossPoints
    prices: Prices
    for_partners: Mapping[str, ForPartner] = field(default_factory=dict)  # by flowgate
    before: "ClearedInterval | None" = None  # in a later interval
    later: tuple["ClearedInterval", ...] = ()  # in the first interval: the others

    @property
    def solutions(self) -> list[Solution]:
        return [self.dispatch] if self.pricing is self.dispatch else [self.dispatch, self.pricing]


@dataclass
class Report:
    """The result, while the families fill it in. Keys are the result's own field names."""

    components: Floats  # energy, congestion and loss by node, as published
    resource_lmp: Floats
    proofs: dict[RunName, dict[str, Any]]
    fields: dict[str, Any] = field(default_factory=dict)
    resources: dict[str, list[Any]] = field(default_factory=dict)  # a value for each resource
    warnings: set[tuple[str, str]] = field(default_factory=set)

    def add_setpoints(
        self, cleared: "ClearedInterval", name: str, of: Callable[[Solution], dict[str, float]]
    ) -> None:
        """For a checker: where some devices stood in each run but the dispatch run."""
        if cleared.pricing is not cleared.dispatch:
            self.proofs["pricing"].setdefault("setpoints", {})[name] = of(cleared.pricing)
        for point, solution in cleared.loss_points.solutions().items():
            self.fields.setdefault("loss_setpoints", {}).setdefault(point, {})[name] = of(solution)

    def warn(self, code: str, message: str) -> None:
        self.warnings.add((code, message))


def some_of(names: list[str]) -> str:
    """The first few, for a warning."""
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
