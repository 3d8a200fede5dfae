"""A small market with every feature that came after the first release, and its partner."""

import json

from tests.release.driving import MARKET, PARTNER
from tests.release.markets import EXAMPLES
from tests.release.reading import at
from tests.support import partners
from tests.support.markets import unit

RULES = f"""\
[reserves]
storage_minutes = 20

[[agreements]]
partner = "{PARTNER}"
coordination = "relief_curve"
"""
PARTNER_RULES = {"agreements": [{"partner": MARKET, "coordination": "relief_curve"}]}

_INITIAL_MW = {"COAL": 300, "GAS": 100, "PEAKER": 0}
_STORAGE = {"energy_mwh": 4, "max_energy_mwh": 10, "charge_efficiency": 0.9}
_ADDED = [
    unit("BATTERY", "CITY", 30, [(0, 20), (30, 25)], min_mw=-30, storage=_STORAGE),
    unit("SLOW", "MILL", 200, 12, initial_mw=40, ramp_up_mw_per_min=2, ramp_down_mw_per_min=2),
    unit("HYDRO", "CITY", 50, 8, initial_mw=30, reserve_offers={"synchronized": {"max_mw": 30}}),
    unit("PLANT", "HILL", 100, 10, initial_mw=60),
]


def network():
    return json.loads((EXAMPLES / "coast/network.json").read_text())


def snapshot(interval):
    """Its initial state is never the last dispatch, so a simulated start gives other results."""
    example = json.loads((EXAMPLES / "coast/snapshot.json").read_text())
    example["links"][0]["initial_mw"] = 45
    example["reserve_requirements"][0]["requirement_mw"] = 60
    shared = {"id": "FG", "limit_mw": 100, "initial_flow_mw": 110, "dfax": {"HILL": 0.3}}
    return example | {
        "market": MARKET,
        "interval_start": at(interval),
        "loads": _loads(interval),
        "resources": [r | {"initial_mw": _INITIAL_MW[r["id"]]} for r in example["resources"]]
        + _ADDED,
        "constraints": [shared | {"m2m": {"partner": PARTNER, "entitlement_mw": 28}}],
        "stability_limits": [{"id": "STABLE", "resources": ["PLANT"], "limit_mw": 60}],
        "look_ahead": [
            {"loads": _loads(interval + 1)},
            {
                "loads": _loads(interval + 3),
                "interval_minutes": 15,
                "resources": {"GAS": {"max_mw": 150}},
            },
        ],
    }


def partner_snapshot(interval, row):
    m2m = {"partner": MARKET, "entitlement_mw": 28, "from_partner": row}
    return partners.snapshot(PARTNER, 0, **m2m) | {"interval_start": at(interval)}


def _loads(interval):
    return {"MILL": 100, "CITY": 520 + 23 * interval, "ISLE": 49}
