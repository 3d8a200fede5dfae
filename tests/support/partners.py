"""Two markets that share the flowgate FG, whose limit is 100 MW. Energy is 40 $/MWh in both.

West monitors it, and can relieve it with G2 at (58 - 40) / 0.3 = 60 $/MWh, then with G3 at
(60 - 40) / 0.2 = 100. East can lower G1, at (40 - 22) / 0.32 = 56.25. The flow starts at 110 MW.
"""

from datetime import datetime

from tests.support.market import at

PARTNER = {"west": "east", "east": "west"}
ROLE = {"west": "monitoring", "east": "non_monitoring"}
START_MW = {"WEST": 500, "G2": 0, "G3": 0, "EAST": 300, "G1": 200}
DFAX = {"G1": 0.32, "G2": -0.3, "G3": -0.2}
_OFFERS = {  # min_mw, max_mw, price
    "west": {"WEST": (0, 1000, 40), "G2": (0, 20, 58), "G3": (0, 20, 60)},
    "east": {"EAST": (0, 1000, 40), "G1": (100, 200, 22)},
}


def start_of(interval):
    return datetime.fromisoformat(at(interval))


def flow_mw(output_mw):
    return 110 + sum(dfax * (output_mw[unit] - START_MW[unit]) for unit, dfax in DFAX.items())


def snapshot(market, interval, output_mw=START_MW, **m2m):
    resources = [
        {
            "id": unit,
            "node": unit,
            "min_mw": min_mw,
            "max_mw": max_mw,
            "initial_mw": output_mw[unit],
            "offer": [{"up_to_mw": max_mw, "price": price}],
        }
        for unit, (min_mw, max_mw, price) in _OFFERS[market].items()
    ]
    flowgate = {
        "id": "FG",
        "limit_mw": 100,
        "initial_flow_mw": flow_mw(output_mw),
        "dfax": {unit: DFAX[unit] for unit in _OFFERS[market] if unit in DFAX},
        "m2m": {"partner": PARTNER[market], "role": ROLE[market]} | m2m,
    }
    return {
        "market": market,
        "interval_start": at(interval),
        "loads": {market.upper(): 500},
        "resources": resources,
        "constraints": [flowgate],
    }


def rules_file(folder, market, coordination="relief_curve"):
    file = folder / f"{market}.toml"
    file.write_text(
        f'[[agreements]]\npartner = "{PARTNER[market]}"\ncoordination = "{coordination}"\n'
    )
    return file


def row(interval, **changes):
    """East's, from before it has given any relief."""
    return {
        "constraint": "FG",
        "partner": "west",
        "role": "non_monitoring",
        "market_flow_mw": 64.0,
        "forward_mw": 64.0,
        "reverse_mw": 0.0,
        "marginal_value": 0.0,
        "dispatch_marginal_value": 0.0,
        "interval_start": at(interval),
        "interval_minutes": 5,
        "flow_mw": 110.0,
        "coordination": "relief_curve",
        "reception": "usable",
        "alternative_costs": [0.0, 1800.0],
        "alternative_relief_mw": [0.0, 32.0],
    } | changes


def message(interval, revision=0, **changes):
    """East's to West; `changes` are to its one row."""
    head = {"market": "east", "interval_start": at(interval), "revision": revision}
    return head | {"m2m": [row(interval, **changes)]}
