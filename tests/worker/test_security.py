"""The configuration and access list of deploy/mosquitto, on the real broker."""

import asyncio
import json
import subprocess
from contextlib import AsyncExitStack
from pathlib import Path

import pytest

from rtsced.bus import BusError, Denied, connect
from rtsced.bus.client import end_session
from rtsced.bus.credentials import Address, Credentials, read_secret
from rtsced.worker.session import retire, session_name
from rtsced_schemas import InputError, topic
from rtsced_sim.worker_process import WorkerProcess
from tests.support.brokers import mosquitto
from tests.support.market import (
    MARKET,
    Market,
    at,
    brief,
    eventually,
    metric,
    override,
    pocket,
    snapshot,
)

DEPLOY = Path(__file__).parents[2] / "deploy" / "mosquitto"

PUBLIC = {"lmp", "marginal-values", "day-ahead/lmp", "day-ahead/marginal-values"}
PUBLIC |= {"penalty-factors", "status/w", "advisory", "day-ahead/advisory"}
PRIVATE = {"dispatch", "day-ahead/dispatch", "look-ahead", "day-ahead/look-ahead", "rejected"}
INPUTS = {"snapshot", "relayed-snapshot", "network", "override"}
EVERYTHING = PUBLIC | PRIVATE | INPUTS | {"replica/w", "m2m/partner", "m2m/another"}
WRITES = {
    "feed": {"snapshot", "network"},
    "operator": {"override"},
    "worker": EVERYTHING - INPUTS,
    "relay": {"relayed-snapshot"},
    "partner": set(),
    "reader": set(),
}
READS = {
    "feed": PUBLIC | PRIVATE,
    "operator": EVERYTHING,
    "worker": INPUTS | {"replica/w", "marginal-values", "day-ahead/marginal-values"},
    "relay": {"snapshot"},
    "partner": {"m2m/partner"},
    "reader": PUBLIC,
}


def password(user):
    return f"s3cret-of-{user}"


def certify(folder, name, *options):
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -days 2"
    files = f"-subj /CN={name} -keyout {name}.key -out {name}.pem"
    subprocess.run(f"{command} {files}".split() + list(options), cwd=folder, check=True)


@pytest.fixture
def secured(tmp_path):
    """Makes the broker, with only its paths and port changed, and what `edit` changes."""

    def make(edit=lambda config: config):
        config = (DEPLOY / "mosquitto.conf").read_text()
        config = config.replace("listener 8883", "listener {port} {host}")
        config = config.replace("/mosquitto/config/acl", str(DEPLOY / "acl"))
        config = config.replace("/mosquitto/config", str(tmp_path))
        broker = mosquitto(tmp_path, edit(config.replace("/mosquitto/data", "{folder}")))
        broker.url = broker.url.replace("mqtt:", "mqtts:")
        signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE".split()  # noqa: SIM905
        certify(tmp_path, "ca", "-nodes", "-addext", "keyUsage=keyCertSign")
        certify(tmp_path, "server", "-nodes", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
        certify(tmp_path, "operator", "-passout", "pass:unlock-me", *signed)
        passwords = tmp_path / "passwords"
        passwords.write_text("".join(f"{user}:{password(user)}\n" for user in WRITES))
        subprocess.run(["mosquitto_passwd", "-U", passwords], check=True)
        return broker

    return make


@pytest.fixture
def user(tmp_path):
    return lambda name: Credentials(
        username=name, password=password(name), tls_ca=tmp_path / "ca.pem"
    )


async def test_each_role_writes_and_reads_its_own_topics_and_no_other(secured, user):
    with secured() as broker:
        async with AsyncExitStack() as stack, asyncio.timeout(60):
            buses = {
                role: await stack.enter_async_context(connect(broker.url, user(role)))
                for role in WRITES
            }
            for bus in buses.values():
                await bus.subscribe("#")
            written = {role: set() for role in buses}
            for role, bus in buses.items():
                for name in EVERYTHING:
                    try:
                        await bus.publish(topic(MARKET, name), role.encode())
                        written[role].add(name)
                    except Denied:
                        pass
            assert written == WRITES

            await buses["worker"].publish(topic(MARKET, "marginal-values"), b"the end")
            await buses["worker"].publish(topic(MARKET, "m2m/partner"), b"the end")
            await buses["feed"].publish(topic(MARKET, "snapshot"), b"the end")
            for role, bus in buses.items():
                heard = set()
                while (message := await bus.receive()).payload != b"the end":
                    name = message.topic.removeprefix(topic(MARKET, ""))
                    assert name in WRITES[message.payload.decode()]
                    heard.add(name)
                assert heard == READS[role]


@pytest.mark.slow
async def test_a_worker_prices_over_tls_and_logs_no_password(secured, user, tmp_path):
    secret = tmp_path / "worker.password"
    secret.write_text("not-the-s3cret\n")
    flags = ["--password-file", str(secret), "--log-level", "debug"]
    env = {"RTSCED_USERNAME": "worker", "RTSCED_TLS_CA": str(tmp_path / "ca.pem")}
    with secured() as broker:
        worker = WorkerProcess(broker.url, MARKET, tmp_path / "data", flags=flags, env=env)
        worker.start(wait=False)
        try:
            [refusal, *_] = await eventually(lambda: worker.logged("broker not connected"))
            assert "Not authorized" in refusal["reason"]
            assert not worker.ready()
            secret.write_text(password("worker") + "\r\n", encoding="utf-16")
            await eventually(worker.ready)
            assert [line["host"] for line in worker.logged("http listening")] == ["127.0.0.1"]

            # The broker keeps a stopped worker's inputs through its own restart, under the list.
            worker.stop()
            broker.restart()
            async with connect(broker.url, user("operator")) as bus:
                await Market(broker.url, bus).send("override", override())
            async with connect(broker.url, user("feed")) as bus:
                await bus.subscribe(topic(MARKET, "lmp"))
                feed = Market(broker.url, bus)
                await feed.send("snapshot", snapshot(0))
                worker.start(wait=False)
                assert pocket(await feed.next("lmp")) == 250
            assert "s3cret" not in worker.log.read_text() + worker.get("/metrics")[1]
        finally:
            worker.stop()


@pytest.mark.slow
async def test_a_worker_that_may_not_publish_says_so_and_keeps_the_result(secured, user, tmp_path):
    acl = tmp_path / "acl"
    roles = (DEPLOY / "acl").read_text()
    acl.write_text(roles.replace("topic write sced/v1/+/lmp\n", ""))
    env = {
        "RTSCED_USERNAME": "worker",
        "RTSCED_PASSWORD": password("worker"),
        "RTSCED_TLS_CA": str(tmp_path / "ca.pem"),
    }
    with (
        secured(lambda config: config.replace(str(DEPLOY / "acl"), str(acl))) as broker,
        WorkerProcess(broker.url, MARKET, tmp_path / "data", env=env) as worker,
    ):
        async with connect(broker.url, user("feed")) as bus:
            await Market(broker.url, bus).send("snapshot", snapshot(0))
        await eventually(lambda: metric(worker, "publish_denied"))
        assert json.loads(worker.get("/readyz")[1])["publish_allowed"] is False
        acl.write_text(roles)
        broker.restart()
        async with connect(broker.url, user("reader")) as bus:
            await bus.subscribe(topic(MARKET, "lmp"))
            assert pocket(await Market(broker.url, bus).next("lmp")) == 225
        await eventually(worker.ready)


@pytest.mark.slow
async def test_a_queue_outlasts_an_upgrade_a_reader_under_its_id_and_a_new_password(
    secured, user, tmp_path
):
    plain, secret = f"rtsced.{MARKET}.worker", tmp_path / "worker.password"
    secret.write_text(password("worker"))
    env = {
        "RTSCED_USERNAME": "worker",
        "RTSCED_PASSWORD_FILE": str(secret),
        "RTSCED_TLS_CA": str(tmp_path / "ca.pem"),
    }

    async def priced_after_a_stop(intervals, meanwhile):
        async with connect(broker.url, user("feed")) as bus:
            for n in intervals:
                await Market(broker.url, bus).send("snapshot", snapshot(n))
        await meanwhile()
        async with connect(broker.url, user("reader")) as bus:
            await bus.subscribe(topic(MARKET, "lmp"))
            reader = Market(broker.url, bus)
            with WorkerProcess(broker.url, MARKET, tmp_path / "data", env=env) as worker:
                for n in intervals:
                    found = await reader.next("lmp", lambda m, n=n: m["interval_start"] >= at(n))
                    assert brief(found) == (at(n), "solved", 25)
                assert not worker.logged("inputs may be lost")

    async def nothing():
        pass

    async def reader_takes_the_id():
        assert not await end_session(broker.url, user("reader"), plain)

    async def new_password():
        secret.write_text("another")
        subprocess.run(["mosquitto_passwd", "-b", tmp_path / "passwords", "worker", "another"])
        broker.restart()

    with secured() as broker:
        async with connect(broker.url, user("worker"), session=plain) as bus:  # as 0.1.0 does
            await bus.subscribe(topic(MARKET, "snapshot"))
        await priced_after_a_stop(range(45), nothing)  # more than two windows
        await priced_after_a_stop([45], reader_takes_the_id)
        await priced_after_a_stop([46], new_password)

        with pytest.raises(Denied):
            await retire(broker.url, user("reader"), MARKET, "worker")
        now = user("worker").model_copy(update={"password": None, "password_file": secret})
        assert await retire(broker.url, now, MARKET, "worker")
        async with connect(broker.url, user("feed")) as bus:
            assert not await bus.offer(topic(MARKET, "snapshot"), b"")  # no session is left


def test_a_session_is_named_by_what_only_the_worker_knows(tmp_path):
    (tmp_path / "key").write_text("a private key")
    names = [
        session_name("m", "w", Credentials(**given))
        for given in (
            {},
            {"username": "worker", "password": "one"},
            {"username": "worker", "password": "two"},
            {"tls_cert": tmp_path / "certificate", "tls_key": tmp_path / "key"},
        )
    ]
    assert names[0] == "rtsced.m.w"
    assert len(set(names)) == 4


async def test_the_broker_and_the_client_each_refuse_a_stranger(secured, user, tmp_path):
    with secured() as broker:
        for credentials, cause in [
            (Credentials(tls_ca=tmp_path / "ca.pem"), "Not authorized"),
            (user("nobody"), "Not authorized"),
            (user("reader").model_copy(update={"tls_ca": None}), "certificate verify failed"),
        ]:
            with pytest.raises(BusError, match=cause):
                async with connect(broker.url, credentials):
                    pass


async def test_a_client_certificate_stands_for_its_role(secured, user, tmp_path):
    files = {
        "tls_ca": tmp_path / "ca.pem",
        "tls_cert": tmp_path / "operator.pem",
        "tls_key": tmp_path / "operator.key",
    }
    with secured(lambda c: c.replace("#require", "require").replace("#use_", "use_")) as broker:
        async with connect(broker.url, Credentials(**files, tls_key_password="unlock-me")) as bus:
            await bus.publish(topic(MARKET, "override"), b"{}")
            with pytest.raises(Denied):
                await bus.publish(topic(MARKET, "lmp"), b"{}")
        with pytest.raises(InputError, match="RTSCED_TLS_KEY_PASSWORD"):
            Credentials(**files).tls_context(Address.parse(broker.url))
        with pytest.raises(BusError, match="cannot connect"):
            async with connect(broker.url, user("operator")):
                pass


@pytest.mark.parametrize(
    "url", ["mqtt://me:s3cret@host", "me:s3cret@host", "mqtt://host:s3cret", "http://host", "host"]
)
def test_a_bad_url_is_refused_without_being_repeated(url):
    with pytest.raises(InputError, match="broker: the URL") as refusal:
        Address.parse(url)
    assert "s3cret" not in str(refusal.value)


def test_a_url_has_a_default_port():
    assert Address.parse("mqtts://host/") == Address("mqtts", "host", 8883)
    assert str(Address.parse("MQTT://[::1]")) == "mqtt://[::1]:1883"


def test_tls_files_are_never_silently_unused(tmp_path):
    with pytest.raises(InputError, match="not mqtts://"):
        Credentials(tls_ca=tmp_path / "ca.pem").tls_context(Address.parse("mqtt://host"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_password_file_is_read_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "secret").write_text(" pä ss \r\n  \r\n", encoding=encoding)
    assert read_secret(tmp_path / "secret") == " pä ss "
