"""A worker's journal, filled without a broker or a solver's process."""

import json
from datetime import UTC, datetime

from pydantic_core import to_json

from rtsced.store.records import Summary
from rtsced.worker.ledger import Ledger
from rtsced.worker.metrics import Metrics
from rtsced.worker.solver_client import SolvedInterval
from tests.support.cases import inputs, solve


def ledger_of(journal):
    return Ledger(journal, Metrics(market=journal.market, worker_id="worker", version="0"))


def enter(journal, content, published=None):
    """Journal a case's inputs with its result, or with the result given."""
    result, network = published or solve(content), inputs(content)[1]
    with journal.transaction():
        if network and not journal.network(network.id):
            seq = journal.append("network", json.dumps(content["network"]).encode())
            journal.add_network(network.id, network.digest(), seq)
        if content.get("rules"):
            journal.add_rules(json.dumps(content["rules"]).encode())
        seq = journal.append("snapshot", json.dumps(content["snapshot"]).encode())
    lmps = [price.lmp for price in result.lmps if price.lmp is not None]
    copied = Summary.__dataclass_fields__.keys() & type(result).model_fields.keys()
    summary = Summary(
        **{name: getattr(result, name) for name in copied},
        min_lmp=min(lmps, default=None),
        max_lmp=max(lmps, default=None),
        binding=sum(row.marginal_value > 0 for row in result.constraints),
        at_penalty_factor=sum(row.outcome == "violated" for row in result.constraints),
    )
    parts = {name: to_json(part) for name, part in result.parts().items()}
    ledger_of(journal).solved(
        SolvedInterval(summary, parts, [], [], {}), seq, datetime.now(UTC), seq
    )
