"""Writes the DC flows of RAW files that PowSyBl finds.

It runs in that program's environment, without rtsced. The argument is the folder.
"""

import json
import logging
import re
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path

import pypowsybl

PUBLIC = ("ieee14", "ieee39", "kundur", "N44_BC", "npcc", "wecc", "wscc9_3wxfr")
WINDINGS = Path(__file__).parents[2] / "tests/sim/grids/windings.raw"


def solved(path):
    network = pypowsybl.network.load(str(path))
    settings = pypowsybl.loadflow.Parameters(distributed_slack=False, dc_use_transformer_ratio=True)
    [main, *_] = pypowsybl.loadflow.run_dc(network, settings)
    flows = {}
    for name, mw in network.get_branches().p1.dropna().items():
        flows[re.sub(r"^[LT]-| ", "", name)] = mw
    for name, row in network.get_3_windings_transformers().iterrows():
        flows |= {f"{re.sub('^T-| ', '', name)}-W{n}": row[f"p{n}"] for n in (1, 2, 3)}
    buses = network.get_bus_breaker_view_buses()
    slack = buses.index[buses.bus_id == main.slack_bus_results[0].id][0]
    return {"file": str(path), "by": "PowSyBl", "flows": flows, "slack": slack.removeprefix("B")}


def cases():
    public = Path(find_spec("andes").origin).parent / "cases"
    return map(solved, [WINDINGS, *(next(public.glob(f"*/{name}.raw")) for name in PUBLIC)])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    folder = Path(sys.argv[1])
    (folder / f"{Path(__file__).stem}.json").write_text(json.dumps(list(cases())))
