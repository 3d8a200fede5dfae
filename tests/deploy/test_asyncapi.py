import json
import shutil
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator

from rtsced.bus import connect
from rtsced_schemas.json_schema import MESSAGES
from rtsced_sim.worker_process import RelayProcess, WorkerProcess
from tests.support.brokers import mosquitto
from tests.support.cases import case
from tests.support.deploy import ROOT, run, tool
from tests.support.market import MARKET, market_at, override, snapshot

DOCUMENT = ROOT / "schemas/asyncapi.yaml"
PARSER = Path(__file__).parent / "asyncapi"


@pytest.fixture(scope="module")
def parsed(tmp_path_factory):
    """The parser's answers for the document, and for a copy that refers to a broken schema."""
    if not (PARSER / "node_modules/@asyncapi/parser").exists():
        pytest.skip(f"the AsyncAPI parser is not installed: npm install --prefix {PARSER}")
    folder = tmp_path_factory.mktemp("broken")
    shutil.copytree(DOCUMENT.parent / "json", folder / "json")
    (folder / "json/status.schema.json").write_text('{"type": "objet"}')
    lines = run(tool("node"), PARSER / "parse.js", DOCUMENT, shutil.copy(DOCUMENT, folder))
    return dict(zip(["ours", "broken"], map(json.loads, lines.splitlines()), strict=True))


@pytest.mark.slow
def test_the_official_parser_accepts_it_without_a_warning(parsed):
    assert parsed["ours"]["problems"] == []
    assert parsed["ours"]["document"]["asyncapi"] == "3.0.0"


@pytest.mark.slow
def test_the_parser_looks_into_the_referenced_schemas(parsed):
    assert 'Did you mean "object"?' in " ".join(parsed["broken"]["problems"])


def test_each_message_refers_to_its_generated_schema():
    messages = yaml.safe_load(DOCUMENT.read_text())["components"]["messages"]
    referred = {message["payload"].get("$ref") for message in messages.values()} - {None}
    on_the_bus = MESSAGES.keys() - {"rules", "result"}
    assert referred == {f"./json/{name}.schema.json" for name in on_the_bus}


async def use_every_topic(url):
    async with market_at(url) as market:
        await market.send("network", case(35)["network"], retain=True)
        await market.send("override", override())
        await market.next("replica/worker", lambda state: state["overrides"])
        steps = [{"loads": snapshot(0)["loads"]}]
        shared = snapshot(0, look_ahead=steps)
        shared["constraints"][0]["m2m"] = {"partner": "east"}
        await market.price(shared)
        await market.price(snapshot(0, market_type="day_ahead", look_ahead=steps))
        await market.send("snapshot", snapshot(1, network_id=None, market="other"))
        await market.next("rejected")


async def drain(bus):
    """What has arrived, known by a marker that follows it through the broker."""
    await bus.subscribe("end")
    await bus.publish("end", b"")
    messages = []
    while (message := await bus.receive()).topic != "end":
        messages.append(message)
    return messages


@pytest.mark.slow
async def test_it_describes_all_that_passes_on_a_real_bus(parsed, tmp_path):
    with (
        mosquitto(tmp_path) as broker,
        RelayProcess(broker.url, MARKET, tmp_path / "relay", partners=["east"]),
        WorkerProcess(broker.url, MARKET, tmp_path / "data", flags=["--relayed"]) as worker,
    ):
        async with connect(broker.url) as listener, connect(broker.url) as latecomer:
            await listener.subscribe("sced/#")
            await use_every_topic(broker.url)
            worker.stop()
            heard = await drain(listener)
            await latecomer.subscribe("sced/#")
            retained = {message.topic for message in await drain(latecomer)}

    def topic_of(operation):
        return operation["channel"]["address"].format(
            market=MARKET, worker="worker", partner="east"
        )

    operations = parsed["ours"]["document"]["operations"].values()
    assert {message.topic for message in heard} == set(map(topic_of, operations))
    for operation in operations:
        assert operation["bindings"]["mqtt"]["retain"] == (topic_of(operation) in retained)
        [described] = operation["channel"]["messages"].values()
        for message in (each for each in heard if each.topic == topic_of(operation)):
            Draft202012Validator(described["payload"]).validate(json.loads(message.payload))
            assert message.qos == operation["bindings"]["mqtt"]["qos"]
