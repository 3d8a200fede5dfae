"""Seeded markets with some of their numbers moved anywhere in the range that the schemas accept."""

import random
from copy import deepcopy

from rtsced_schemas import InputError, Network, Rules, Snapshot
from rtsced_schemas.decoding import validate
from tests.reference.markets import market

ENDS = [0, 5e-324, 1e-300, 1e-12, 1e-9, 1e-8, 1e-7, 1e-6, 1e-4, 1e-3, 0.5, 0.999999, 1]
ENDS += [50, 100, 100.000001, 200, 360, 1000, 1440, 1e4, 1e6, 1e7, 1e8, 1e9]


def numbers(data):
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        if isinstance(value, dict | list):
            yield from numbers(value)
        elif isinstance(value, float) or key == "interval_minutes":
            yield data, key


def extreme_market(seed):
    """(snapshot, network, rules), with up to eight changes that the schemas accept."""
    draw = random.Random(seed)
    parts = dict(zip((Snapshot, Network, Rules), market(seed), strict=True))
    wanted = draw.choice([1, 2, 4, 8])
    for _ in range(20 * wanted):
        model = draw.choice([m for m in (Snapshot, Snapshot, Network, Rules) if parts[m]])
        data = deepcopy(parts[model].model_dump(mode="json"))
        places = list(numbers(data))
        kind = draw.choice(sorted({str(key) for _, key in places}))
        places = [(holder, key) for holder, key in places if str(key) == kind]
        size = draw.choice(ENDS) if draw.random() < 0.6 else 10 ** draw.uniform(-10, 9)
        for holder, key in draw.sample(places, draw.choice([1, 1, len(places)])):
            holder[key] = size * draw.choice([1, 1, 1, -1])
        try:
            parts[model] = validate(model, data)
        except InputError:
            continue
        if (wanted := wanted - 1) == 0:
            break
    return tuple(parts.values())
