"""Which penalty factor applied, under which rule, and why."""

from rtsced.engine.families.transmission.constraints import Constraint
from rtsced.explain.models import Factor
from rtsced.explain.solved import SolvedInterval
from rtsced.explain.words import clock, short
from rtsced_schemas import PenaltyStep


def factor_of(solved: SolvedInterval, row: Constraint) -> Factor:
    penalty = row.terms.penalty["pricing"]
    ends = [*penalty.up_to_percent, None]
    steps = [
        PenaltyStep(up_to_percent=end, price=price)
        for end, price in zip(ends, penalty.prices, strict=True)
    ]
    why = f"Its penalty factor is {in_words(steps)}: {_rule(solved, row)}."
    return Factor(steps=steps, source=penalty.source, rule=penalty.rule, why=why)


def in_words(steps: list[PenaltyStep]) -> str:
    *first, last = steps
    below = [f"{short(step.price)} up to {step.up_to_percent:g}% of the target" for step in first]
    return ", then ".join([*below, short(last.price)])


def _rule(solved: SolvedInterval, row: Constraint) -> str:
    penalty, partner = row.terms.penalty["pricing"], row.terms.m2m_partner
    if row.terms.reports_only:
        return f"{partner} monitors this flowgate, and without a usable row we only report it"
    if penalty.source == "override":
        [override] = [o for o in solved.interval.rules.overrides if o.id == penalty.rule]
        end = f"until {clock(override.effective_until)}" if override.effective_until else "on"
        return (
            f"override {override.id} sets it, for {override.reason.replace('_', ' ')}, "
            f"from {clock(override.effective_from)} {end}"
            + (f", agreed with {override.coordinated_with}" if override.coordinated_with else "")
            + (f" ({override.note})" if override.note else "")
        )
    if solved.interval.rule_book.day_ahead:
        return "the default of the day-ahead pricing run, as no override applies"
    if partner is None:
        return "the real-time default, as no override applies and it is not an M2M constraint"
    return {
        "partner": f"{partner} monitors this flowgate, and its own marginal value is below "
        "the factor that would otherwise apply",
        "agreement": f"the value agreed with {partner} for "
        f"{penalty.scope or 'all of its constraints'}, as no override applies",
        "m2m_default": f"the M2M default, as no override applies and no value is agreed with "
        f"{partner}",
    }[penalty.source]


def overrides_not_applied(solved: SolvedInterval, row: Constraint) -> list[str]:
    """Return each current or scheduled override that names this constraint, and why it lost."""
    snapshot, partner = solved.interval.snapshot, row.terms.m2m_partner
    applied = {p.rule for p in row.terms.penalty.values() if p.source == "override"}
    notes = []
    for override in solved.interval.rules.overrides:
        if override.constraint not in row.names or override.id in applied:
            continue
        if override.market_type != snapshot.market_type:
            cause = f"it is for the {override.market_type.replace('_', '-')} market"
        elif not override.in_effect(snapshot.interval_start):
            cause = f"it starts at {clock(override.effective_from)}"
        elif partner and override.coordinated_with != partner:
            cause = f"it is not coordinated with {partner}"
        elif row.terms.reports_only:
            cause = f"without a usable row from {partner}, this flowgate is only reported"
        else:
            cause = "another takes precedence, as the latest to start or the more specific"
        notes.append(f"Override {override.id} does not apply: {cause}.")
    return notes


def why_relaxed(solved: SolvedInterval, row: Constraint) -> str:
    interval = solved.interval
    if interval.rule_book.day_ahead:
        return "the day-ahead market prices a violated constraint from offers"
    for rule in interval.rules.limit_exceptions:
        if rule.constraint in row.names and rule.in_effect(interval.snapshot.interval_start):
            return f"it is under a limit exception ({rule.reason})"
    return f"the agreement with {row.terms.m2m_partner} relaxes it"
