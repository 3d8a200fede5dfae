"""pandapower's transformers, from their nameplates, as its own DC power flow takes them."""

from cmath import phase, rect
from collections.abc import Mapping
from math import asin, copysign, degrees, radians, sqrt
from typing import NamedTuple

from rtsced.inputs.tables.rows import Row
from rtsced_schemas import InputError

SIDES = ("hv", "mv", "lv")


class Winding(NamedTuple):
    """Two-winding, or a third of a star. The voltages are those that it is rated for."""

    impedance: complex
    """Per unit of `mva`, as is `magnetising`."""
    magnetising: complex
    mva: float
    high_kv: float
    low_kv: float
    shift_degrees: float
    high_share: complex = 0.5 + 0.5j
    """Of the resistance and of the reactance."""

    def tapped(self, on_high_side: bool, ratio: complex) -> "Winding":
        angle = degrees(phase(ratio))
        if on_high_side:
            high_kv = self.high_kv * abs(ratio)
            return self._replace(high_kv=high_kv, shift_degrees=self.shift_degrees + angle)
        low_kv = self.low_kv * abs(ratio)
        return self._replace(low_kv=low_kv, shift_degrees=self.shift_degrees - angle)

    def in_system(self, base_mva: float, high_kv: float, low_kv: float) -> tuple[float, float]:
        """Return the reactance with the tap folded in, and the resistance, at these buses' kV."""
        z = self.impedance
        high = complex(z.real * self.high_share.real, z.imag * self.high_share.imag)
        z += high * (z - high) * self.magnetising  # the series arm of the T circuit's pi
        low_tap = self.low_kv / low_kv
        z *= base_mva / self.mva * low_tap
        return z.imag * self.high_kv / high_kv, z.real * low_tap


def at_its_tap(row: Row, steps: Mapping[tuple[str, float], Row]) -> Row:
    """Return it with the values for its tap position, if it takes them from a table."""
    if row.flag("tap_dependent_impedance", False):
        raise InputError(f"{row}: its impedance follows a spline; save it from pandapower 3")
    if not row.flag("tap_dependency_table", False):
        return row
    step = steps.get((row.label("id_characteristic_table"), row.number("tap_pos")))
    if step is None:
        raise InputError(f"{row}: trafo_characteristic_table has no row for its tap_pos")
    given = {name: cell for name in step.cells if (cell := step.get(name)) is not None}
    return Row(row.table, row.index, {**row.cells, **given})


def two_winding(row: Row) -> Winding:
    mva = row.positive("sn_mva")
    winding = Winding(
        _impedance(row, ""),
        _magnetising(row, mva),
        mva * row.positive("parallel", 1),
        row.positive("vn_hv_kv"),
        row.positive("vn_lv_kv"),
        row.number("shift_degree", 0),
        complex(*(row.number(f"leakage_{x}_ratio_hv", 0.5) for x in ("resistance", "reactance"))),
    )
    for tap in ("tap", "tap2"):
        if (side := row.get(f"{tap}_side")) in ("hv", "lv"):
            winding = winding.tapped(side == "hv", _ratio(row, tap))
    return winding


def three_winding(row: Row) -> list[Winding]:
    """The arms run from the high side to the star point, and from there to each other side."""
    mva = [row.positive(f"sn_{side}_mva") for side in SIDES]
    between = [  # hv-mv, mv-lv and lv-hv, per unit of 1 MVA
        _impedance(row, f"_{side}") / min(mva[n], mva[(n + 1) % 3]) for n, side in enumerate(SIDES)
    ]
    windings = []
    for n, side in enumerate(SIDES):
        winding = Winding(
            (sum(between) / 2 - between[(n + 1) % 3]) * mva[n],
            _magnetising(row, mva[n]) if side == (row.get("loss_side") or "hv") else 0,
            mva[n],
            row.positive("vn_hv_kv"),
            row.positive(f"vn_{side}_kv"),
            row.number(f"shift_{side}_degree", 0),
        )
        if row.get("tap_side") == side:
            at_star, ratio = row.flag("tap_at_star_point", False), _ratio(row, "tap")
            winding = winding.tapped((side == "hv") != at_star, 1 / ratio if at_star else ratio)
        windings.append(winding)
    return windings


def _impedance(row: Row, side: str) -> complex:
    z, r = row.number(f"vk{side}_percent") / 100, row.number(f"vkr{side}_percent", 0) / 100
    if abs(r) > abs(z):
        raise InputError(f"{row}: vkr{side}_percent is above vk{side}_percent")
    return complex(r, copysign(sqrt(z * z - r * r), z))


def _magnetising(row: Row, mva: float) -> complex:
    y, g = row.number("i0_percent", 0) / 100, row.number("pfe_kw", 0) / 1000 / mva
    return complex(g, -sqrt(max(y * y - g * g, 0)))


def _ratio(row: Row, tap: str) -> complex:
    if tap == "tap" and row.flag("tap_dependency_table", False):
        return rect(row.positive("voltage_ratio"), radians(row.number("angle_deg", 0)))
    kind = row.get(f"{tap}_changer_type")
    if f"{tap}_changer_type" not in row.cells:  # before pandapower 3
        kind = "Ideal" if row.flag(f"{tap}_phase_shifter", False) else "Ratio"
    if row.get(f"{tap}_pos") is None or row.get(f"{tap}_neutral") is None:
        return 1
    steps = row.number(f"{tap}_pos") - row.number(f"{tap}_neutral")
    size = steps * row.number(f"{tap}_step_percent", 0) / 100
    angle = radians(row.number(f"{tap}_step_degree", 0))
    if kind == "Ideal":
        return rect(1, steps * angle if angle else 2 * asin(size / 2))
    return 1 + rect(size, angle) if kind in ("Ratio", "Symmetrical") else 1
