"""A simulated unit trips or derates at once: neither its ramp rate nor its energy delays that."""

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


def storing(resource: Resource, last_mwh: float | None) -> Resource:
    """With the energy that the interval before left it, as far as its bounds now allow."""
    if last_mwh is None or not (storage := resource.storage):
        return resource
    mwh = min(max(last_mwh, storage.min_energy_mwh), storage.max_energy_mwh)
    return resource.model_copy(update={"storage": storage.model_copy(update={"energy_mwh": mwh})})
