"""A simulated unit trips or derates at once: its ramp rate does not keep it running."""

from rtsced_schemas import Resource

_ROUNDING_MW = 1e-6


def starting_mw(resource: Resource, last_mw: float, minutes: int) -> float:
    """Where it starts an interval, after `last_mw` in the one before.

    A limit that it can ramp to in the interval, as in a planned shutdown, changes nothing. Nor does
    a higher minimum: only losing output, or losing load, takes no time.
    """
    if last_mw > resource.max_mw:
        limit_mw, rate = min(last_mw, max(resource.max_mw, 0.0)), resource.ramp_down_mw_per_min
    elif last_mw < resource.min_mw:
        limit_mw, rate = max(last_mw, min(resource.min_mw, 0.0)), resource.ramp_up_mw_per_min
    else:
        return last_mw
    if rate is None or not resource.online:
        return last_mw
    return limit_mw if abs(last_mw - limit_mw) > rate * minutes + _ROUNDING_MW else last_mw
