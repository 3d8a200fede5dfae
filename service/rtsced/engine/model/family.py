"""What a family of variables and constraints can do, and what it has to work with."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from rtsced.engine.arrays import Floats, UpAndDown
from rtsced.engine.lp.expression import Expression
from rtsced.engine.lp.warm_start import WarmStart
from rtsced.engine.market.fleet import OutputRange
from rtsced.engine.model.devices import Devices
from rtsced.engine.model.interval import Interval
from rtsced.engine.model.interval_model import IntervalModel
from rtsced.engine.model.prices import Congestion, EnergyPrices, Prices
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
    # How its equipment connects to the grid, if it has any other than resources.
    devices: ClassVar[type[Devices] | None] = None
    # Whether a limit of its own may have to give way further than the bounds of one interval show.
    needs_first_stage = False

    def __init__(self, interval: Interval) -> None:
        self.interval = interval

    def after(self, cleared: "ClearedInterval") -> Self:
        """Return this family with the end of that interval as its initial state."""
        return self

    def limit_output(self, model: IntervalModel) -> OutputRange:
        """Return where each resource may run, given `model.output_range` so far."""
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

    def needs_pricing_run(self, dispatch: Solution) -> bool:
        """Return whether this family could make the pricing run differ from the dispatch run."""
        return False

    def congestion_prices(self, solution: Solution) -> Congestion | None:
        """Return what its rows add to the LMPs, if they limit flows."""
        return None

    def bound_energy_prices(self, dispatch: Solution, energy: EnergyPrices) -> None:
        """Apply its own scarcity rule to the energy components that will be published."""

    def conclude(self, cleared: "ClearedInterval", start: WarmStart) -> None:
        """Make any further solves for the binding interval, from the dispatch run's basis."""

    def moves(self, solution: Solution) -> Expression:
        """Return the ways in which its devices are free to move, each as a sum of controls."""
        return Expression(np.zeros(0))

    def limit_redispatch(self, dispatch: Solution, within: OutputRange) -> OutputRange:
        """Return where its rows would let each resource go, if advice were to move it."""
        return within

    def opportunity_costs(self, solution: Solution) -> UpAndDown[Floats] | None:
        """Return what other intervals add to each resource's offer."""
        return None

    def most_mw(self, cleared: "ClearedInterval") -> Floats | float:
        """Return the most that each resource could give, from where the last interval left it."""
        return np.inf

    def report(self, cleared: "ClearedInterval", report: "Report") -> None:
        """Add its part of the result."""


@dataclass(frozen=True)
class FormulatedInterval:
    """An interval, with an instance of each family. A horizon is a sequence of these."""

    interval: Interval
    families: tuple[Family, ...]

    def family(self, kind: type[_Family]) -> _Family:
        return next(family for family in self.families if isinstance(family, kind))

    def opportunity_costs(self, solution: Solution) -> UpAndDown[Floats]:
        """Return the sum over the families."""
        costs = [cost for each in self.families if (cost := each.opportunity_costs(solution))]
        return UpAndDown(*np.sum(costs, axis=0))


@dataclass(frozen=True)
class LossPoints:
    """The dispatches at which computed losses were linearised, other than the initial state."""

    lossless: Solution | None = None  # in place of an initial state
    tangent: Solution | None = None  # where the first tangent was far off
    level: Solution | None = None  # where only the level was moved after that
    far_off: bool = False  # whether they were still far off after all of those

    def solutions(self) -> dict[str, Solution]:
        named = {"lossless": self.lossless, "tangent": self.tangent, "level": self.level}
        return {name: solution for name, solution in named.items() if solution}


@dataclass(frozen=True)
class ClearedInterval(FormulatedInterval):
    """MW come from the dispatch run, and prices from the pricing run."""

    dispatch: Solution
    pricing: Solution  # the dispatch run itself, where a pricing run could not differ
    loss_points: LossPoints
    prices: Prices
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
        """Tell the verifier where some devices stood in each run but the dispatch run."""
        if cleared.pricing is not cleared.dispatch:
            self.proofs["pricing"].setdefault("setpoints", {})[name] = of(cleared.pricing)
        for point, solution in cleared.loss_points.solutions().items():
            self.fields.setdefault("loss_setpoints", {}).setdefault(point, {})[name] = of(solution)

    def warn(self, code: str, message: str) -> None:
        self.warnings.add((code, message))


def some_of(names: list[str]) -> str:
    """Name the first few, for a warning."""
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
