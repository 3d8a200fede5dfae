"""A transformer's impedances and taps, from any of PSS/E's units to the system base."""

from math import copysign, sqrt

import numpy as np

from rtsced.inputs.importers.psse.records import Raw, Record

_RATIOS = 0.5, 1.5  # a correction table that goes beyond these is one of angles


def impedance_pu(first: Record, impedances: Record, pair: str, base_mva: float) -> complex:
    """Return the impedance between a pair of windings, such as `1-2`."""
    r, x, own_mva = (impedances[f"{field}{pair}"] for field in ("R", "X", "SBASE"))
    if first["CZ"] == 1:
        return complex(r, x)
    if first["CZ"] == 3:  # a load loss in watts, and the size of the impedance
        r = r / 1e6 / own_mva
        x = copysign(sqrt(max(x * x - r * r, 0.0)), x)
    return complex(r * (base_mva / own_mva), x * (base_mva / own_mva))


def ratio(first: Record, winding: Record, bus_kv: float) -> float:
    """Return a winding's turns ratio, per unit of its bus's voltage."""
    if first["CW"] == 2:
        return winding["WINDV"] / bus_kv
    if first["CW"] == 3 and winding["NOMV"]:
        return winding["WINDV"] * winding["NOMV"] / bus_kv
    return winding["WINDV"]


class Corrections:
    """The impedance correction tables, each a list of a tap or an angle with its factor."""

    def __init__(self, raw: Raw) -> None:
        self._tables: dict[int, list[tuple[float, complex]]] = {}
        # From revision 34 a factor is complex, and a table may go on until a point of zeros.
        # Without that, a table ends with a line of under six points, if a number starts the next.
        width, points = (3 if raw.revision >= 34 else 2), None
        for line in raw.firsts("IMPEDANCE CORRECTION"):
            numbers = line.numbers()
            if points is None or width == 2 or (len(numbers) % 3 == 1 and len(points) % 6):
                points = self._tables.setdefault(int(numbers.pop(0)), [])
            for at in range(0, len(numbers) - 1, width):
                tap, *factor = numbers[at : at + width]
                if not any(factor):
                    points = None
                    break
                points.append((tap, complex(*factor)))

    def factor(self, winding: Record, turns_ratio: float) -> complex | None:
        """Return the factor on its impedance at its present angle or ratio, if it has a table."""
        if not (points := self._tables.get(int(winding["TAB"]))):
            return None
        taps, factors = zip(*sorted(points, key=lambda point: point[0]), strict=True)
        by_angle = taps[0] < _RATIOS[0] or taps[-1] > _RATIOS[1]
        return complex(np.interp(winding["ANG"] if by_angle else turns_ratio, taps, factors))
