"""A case's ratings in MVA, as a branch's in MW."""

from rtsced_schemas import limits


def rating(mva: float) -> float | None:
    """Past the largest MW that a message takes, a rating can only stand for no limit."""
    return mva if 0 < mva <= limits.MW else None


def ratings(
    normal_mva: float, emergency_mva: float, emergency_multiple: float | None
) -> dict[str, float | None]:
    """The multiple applies where the case has no emergency rating of its own."""
    normal_mw, emergency_mw = rating(normal_mva), rating(emergency_mva)
    if normal_mw and emergency_multiple and emergency_mw in (None, normal_mw):
        emergency_mw = min(round(normal_mw * emergency_multiple, 9), limits.MW)
    return {"normal_mw": normal_mw, "emergency_mw": emergency_mw}
