"""The compose files' Mosquitto, relay, worker, simulator and Prometheus, as processes on loopback.

Each gets the files' settings and mounts. Only paths, addresses and the pace are changed.
"""

import json
import math
import os
import re
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode

import pytest
import yaml

from rtsced_sim.broker import LOOPBACK, free_port
from rtsced_sim.worker_process import RelayProcess, WorkerProcess
from tests.support.brokers import mosquitto
from tests.support.deploy import (
    DEPLOY,
    alert_rules,
    compose_with_relay,
    make_secrets,
    read_yaml,
    tool,
)

COMPOSE = compose_with_relay()
DASHBOARD = json.loads((DEPLOY / "grafana/dashboard.json").read_text())
MARKET = COMPOSE["services"]["worker"]["environment"]["RTSCED_MARKET"]
QUERIES = [
    pytest.param(target["expr"], id=f"{panel['title']} {target['refId']}")
    for panel in DASHBOARD["panels"]
    for target in panel.get("targets", [])
]


def on_this_machine(text, name, folder):
    """`text`, with each path that is mounted in the service's container replaced by its source."""
    service, mounts = COMPOSE["services"][name], {}
    for source, target, *_ in (volume.split(":") for volume in service.get("volumes", [])):
        mounts[target] = DEPLOY / source if source.startswith(".") else folder / source
    for secret in service.get("secrets", []):
        if isinstance(secret, str):
            secret = {"source": secret, "target": f"/run/secrets/{secret}"}
        mounts[secret["target"]] = folder / COMPOSE["secrets"][secret["source"]]["file"]
    return re.sub("|".join(map(re.escape, mounts)), lambda found: str(mounts[found[0]]), text)


def environment(name, folder, broker):
    given = COMPOSE["services"][name]["environment"]
    assert given["RTSCED_BROKER"] == "mqtts://mosquitto:8883"
    local = {variable: on_this_machine(value, name, folder) for variable, value in given.items()}
    return local | {"RTSCED_BROKER": broker, "RTSCED_HTTP_HOST": LOOPBACK}


def broker_config(folder):
    text = (DEPLOY / "mosquitto/mosquitto.conf").read_text()
    text, listeners = re.subn(r"(?m)^listener 8883$", "listener {port} {host}", text)
    assert listeners == len(re.findall(r"(?m)^listener", text)) == 1
    (folder / "broker").mkdir()
    return on_this_machine(text, "mosquitto", folder)


def prometheus_command(folder, port, local_ports):
    config = read_yaml("prometheus/prometheus.yaml")
    for [static] in (job["static_configs"] for job in config["scrape_configs"]):
        static["targets"] = [f"{LOOPBACK}:{local_ports[target]}" for target in static["targets"]]
    config["global"] = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    (folder / "prometheus.yaml").write_text(yaml.safe_dump(config))
    return [
        tool("prometheus"),
        f"--config.file={folder / 'prometheus.yaml'}",
        f"--storage.tsdb.path={folder / 'metrics'}",
        f"--web.listen-address={LOOPBACK}:{port}",
    ]


class Prometheus:
    def __init__(self, port):
        self.port = port

    def get(self, route, **query):
        connection = HTTPConnection(LOOPBACK, self.port, timeout=30)
        try:
            connection.request("GET", f"/api/v1/{route}?{urlencode(query)}")
            answer = json.load(connection.getresponse())
        finally:
            connection.close()
        assert answer["status"] == "success", answer
        return answer["data"]

    def values(self, expression):
        found = self.get("query", query=expression.replace("$market", MARKET))["result"]
        return [float(series["value"][1]) for series in found]

    def wait_for(self, expression, log):
        deadline = time.monotonic() + 150
        while time.monotonic() < deadline:
            with suppress(OSError, ValueError):  # still starting
                if self.values(expression):
                    return
            time.sleep(0.1)
        pytest.fail(f"never true: {expression}\n{log.read_text()[-3000:]}")


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stack")
    make_secrets(folder / "secrets")
    log, prometheus, worker_port = folder / "log", Prometheus(free_port()), free_port()
    with ExitStack() as running:

        def start(command, env=None):
            with log.open("ab") as out:
                process = subprocess.Popen(command, stdout=out, stderr=out, env=env)
            running.enter_context(process)
            running.callback(process.kill)

        broker = running.enter_context(mosquitto(folder, broker_config(folder)))
        url = f"mqtts://{LOOPBACK}:{broker.port}"
        env = environment("relay", folder, url)
        relay = running.enter_context(
            RelayProcess(url, MARKET, folder / "relay", partners=[], env=env)
        )
        ports = {"worker:8080": worker_port, "relay:8080": relay.http_port}
        start(prometheus_command(folder, prometheus.port, ports))
        env = environment("worker", folder, url)
        worker = WorkerProcess(url, MARKET, folder / "journal", http_port=worker_port, env=env)
        running.enter_context(worker)
        feed = [*COMPOSE["services"]["simulator"]["command"], "--speed", "1500"]
        simulator = Path(sys.executable).with_name("rtsced-sim")
        start([simulator, *feed], os.environ | environment("simulator", folder, url))
        prometheus.wait_for('changes(rtsced_stage_seconds_count{stage="total"}[5m]) >= 2', log)
        yield prometheus


@pytest.mark.parametrize("expression", QUERIES)
def test_each_query_of_the_dashboard_has_data(prometheus, expression):
    values = prometheus.values(expression)
    assert values and all(map(math.isfinite, values))


def test_the_dashboard_shows_a_healthy_market(prometheus):
    shown = {
        panel["title"]: prometheus.values(panel["targets"][0]["expr"])
        for panel in DASHBOARD["panels"]
        if panel["type"] == "stat"
    }
    assert (shown["Workers ready"], shown["Newest prices"]) == ([1], [0])
    assert shown["Age of the last price"] < [60]


def test_the_dashboard_finds_the_market(prometheus):
    [variable] = [each for each in DASHBOARD["templating"]["list"] if each["name"] == "market"]
    series, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
    assert prometheus.get(f"label/{label}/values", **{"match[]": series}) == [MARKET]


def test_each_series_that_an_alert_selects_exists(prometheus):
    selector = r"\b(?:rtsced_\w+|process_\w+|up\b)(?:\{.*?\})?"
    for rule in alert_rules():
        selected = re.findall(selector, rule["expr"])
        assert selected and all(map(prometheus.values, selected)), rule["alert"]


def test_every_rule_evaluates_and_finds_no_fault(prometheus):
    loaded = [rule for group in prometheus.get("rules")["groups"] for rule in group["rules"]]
    assert [rule["health"] for rule in loaded] == ["ok"] * len(alert_rules())
    critical = [rule for rule in alert_rules() if rule["labels"]["severity"] == "critical"]
    assert [rule["alert"] for rule in critical if prometheus.values(rule["expr"])] == []
