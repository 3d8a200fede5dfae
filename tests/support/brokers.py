"""Both brokers, each on a free loopback port."""

from contextlib import contextmanager

import pytest

from benchmarks.mosquitto import MOSQUITTO, OPEN_CONFIG, Mosquitto
from rtsced_sim.broker import embedded_broker

BROKERS = ["embedded", "mosquitto"]


def mosquitto(folder, config=OPEN_CONFIG):
    """A Mosquitto to use in `with`; the test is skipped where it is not installed."""
    if MOSQUITTO is None:
        pytest.skip("Mosquitto is not installed")
    return Mosquitto(folder / "mosquitto", config)


@contextmanager
def broker_url(kind, folder):
    """The URL of a running broker of one of the kinds in BROKERS."""
    if kind == "embedded":
        with embedded_broker() as url:
            yield url
    else:
        with mosquitto(folder) as broker:
            yield broker.url
