"""What a contingency screen holds the flows against."""

from dataclasses import dataclass

from rtsced.arrays import Flags, Floats


@dataclass(frozen=True)
class Targets:
    """By branch, what its flows after contingencies are screened against."""

    target_mw: Floats
    threshold_mw: Floats  # rows are reported from here up
    base_is_looser: Flags  # than the emergency target, so that an outage of no effect matters
    exempt: list[tuple[int, int]]  # (branch, contingency) pairs that the caller looks after


@dataclass(frozen=True)
class Relaxation:
    """Rows that `flows` overload have that flow plus the branch's margin as their target."""

    flows: Floats
    margin_mw: Floats  # 0 where the branch is not relaxed
    stepped: Flags  # its penalty is a curve, in percent of each row's own target
