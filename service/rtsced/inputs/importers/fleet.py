"""A case's generators as resources, and what in their offers will move a price."""

from collections import Counter
from collections.abc import Callable, Mapping
from math import ceil, inf, isfinite, isinf
from typing import Any, NamedTuple

from rtsced.inputs.importers.offers import Cost, OfferCurve
from rtsced_schemas import InputError, Resource, Rules, limits
from rtsced_schemas.decoding import validate

UNUSABLE = "unused generators with unusable values, left out"


class Generator(NamedTuple):
    bus: int | str
    in_service: bool
    max_mw: float
    min_mw: float
    output_mw: float
    """What it gives in the case."""
    cost: Cost = Cost(False, [])
    has_ramp: bool = False
    name: str | None = None


Offers = Callable[[Mapping[str, Generator]], tuple[list[dict[str, Any]], list[str]]]
"""Makes resources of generators, by id, whatever their own costs. It also gives its notes."""


class Fleet:
    def __init__(
        self,
        generators: Mapping[str, Generator],
        load_mw: float,
        segments: int | None = None,
    ) -> None:
        self.resources: list[dict[str, Any]] = []
        self.kept: dict[str, Generator] = {}
        """The generators behind the resources, with finite limits."""
        self.fixed_cost = 0.0
        self._segments = segments
        self._offer_notes: list[str] = []
        self._counts: Counter[str] = Counter()
        self._online: dict[str, OfferCurve] = {}
        units = [self._unbounded(unit, load_mw) for unit in generators.values()]
        sizes = [abs(mw) for u in units for mw in (u.min_mw, u.max_mw) if isfinite(mw)]
        # Rounding must not leave a feeder's only source short of its load.
        ample_mw = max(round(load_mw + sum(sizes), 0), float(ceil(round(load_mw, 6))))
        self.ample_mw = min(ample_mw, limits.MW)
        """What stands for no limit."""
        for name, unit in zip(generators, units, strict=True):
            if not unit.in_service and unit.min_mw > unit.max_mw:
                self._counts["generators out of service with PMIN above PMAX, left out"] += 1
            else:
                self._add(name, unit)

    def _unbounded(self, unit: Generator, load_mw: float) -> Generator:
        """A limit is a placeholder if no message could hold it, or the offer that reaches it."""

        def beyond(most_mw: float, unit: Generator) -> Generator:
            return unit._replace(
                min_mw=-inf if unit.min_mw < -most_mw else unit.min_mw,
                max_mw=inf if unit.max_mw > most_mw else unit.max_mw,
            )

        unit = beyond(limits.MW, unit)
        if load_mw < max(unit.max_mw, -unit.min_mw) < inf and unit.min_mw < unit.max_mw:
            curve = OfferCurve.of(unit.cost, unit.min_mw, unit.max_mw, self._segments)
            if any(abs(price) > limits.PRICE for _, price in curve.points):
                return beyond(load_mw, unit)
        return unit

    def _add(self, name: str, unit: Generator) -> None:
        is_unlimited = isinf(unit.min_mw) or isinf(unit.max_mw)
        min_mw = -self.ample_mw if unit.min_mw == -inf else unit.min_mw
        max_mw = self.ample_mw if unit.max_mw == inf else unit.max_mw
        curve = OfferCurve.of(unit.cost, min_mw, max_mw, self._segments)
        resource = {
            "id": name,
            "node": unit.bus,
            "min_mw": min_mw,
            "max_mw": max_mw,
            "online": unit.in_service,
            "offer": curve.offer,
        }
        if curve.is_sloped:
            resource["offer_slope"] = True
        if not unit.in_service or min_mw == max_mw == 0:
            try:
                validate(Resource, resource)
            except InputError:
                self._counts[UNUSABLE] += 1
                return
        self.resources.append(resource)
        self.kept[name] = unit._replace(min_mw=min_mw, max_mw=max_mw)
        if unit.in_service:
            self.fixed_cost += curve.fixed_cost
            self._online[name] = curve
        is_curved = not unit.cost.piecewise and len(curve.points) > 1
        counts = self._counts
        counts[f"generators without a limit, held within {self.ample_mw:,.0f} MW"] += is_unlimited
        if self._segments:
            counts[f"polynomial costs, cut into {self._segments} equal blocks"] += is_curved
        counts["costs that are not convex, replaced by their hull"] += curve.convexified
        counts["generators' ramp rates, left out as in a DC OPF"] += unit.has_ramp

    def take(self, offers: Offers) -> None:
        """Replace every offer."""
        self.resources, self._offer_notes = offers(self.kept)
        self.fixed_cost = 0.0
        self._online = {
            each["id"]: OfferCurve([(b["up_to_mw"], b["price"]) for b in each["offer"]], 0.0)
            for each in self.resources
            if each["online"]
        }

    def notes(self) -> list[str]:
        notes = [f"{what}: {count:,}" for what, count in self._counts.items() if count]
        notes += self._offer_notes
        errors = {name: c.price_error for name, c in self._online.items() if not c.convexified}
        if (error := max(errors.values(), default=0)) >= 0.005:
            what, remedy = (
                ("blocks", "without --blocks and --segments, offers slope and follow it")
                if self._segments
                else ("sloped offers", "a PMAX nearer the unit's output narrows the gap")
            )
            notes.append(
                f"{what} are up to {error:,.2f} $/MWh from the incremental cost "
                f"({max(errors, key=errors.__getitem__)}), and so prices can be; {remedy}"
            )
        cap = Rules().pricing.offer_cap
        dearest = {name: cost.points[-1][1] for name, cost in self._online.items()}
        if capped := {name: price for name, price in dearest.items() if price > cap}:
            name = max(capped, key=capped.__getitem__)
            notes.append(
                f"offers above the default offer cap: {len(capped):,} (up to {capped[name]:,.2f} "
                f"$/MWh, at {name}). Prices count them as {cap:,.0f} $/MWh, unless your rules "
                "raise pricing.offer_cap"
            )
        if abs(self.fixed_cost) >= 0.005:
            notes.append(f"cost at 0 MW, which no offer carries: {self.fixed_cost:,.2f} $/h")
        return notes
