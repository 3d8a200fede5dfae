"""The compose files as documents. test_stack.py runs their services."""

import sys

from tests.support.deploy import DEPLOY, compose_with_relay, make_secrets, run, serve_variables

COMPOSE = compose_with_relay()
SERVICES = COMPOSE["services"]


def test_it_fits_the_compose_specification():
    schema = ("--builtin-schema", "vendor.compose-spec")
    run(sys.executable, "-m", "check_jsonschema", *schema, *DEPLOY.glob("compose*.yaml"))


def test_ports_are_published_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


def test_every_volume_and_secret_exists(tmp_path):
    make_secrets(tmp_path / "secrets")
    for secret in COMPOSE["secrets"].values():
        assert (tmp_path / secret["file"]).is_file()
    for service in SERVICES.values():
        for source in (volume.split(":")[0] for volume in service.get("volumes", [])):
            assert (DEPLOY / source).exists() if source[0] == "." else source in COMPOSE["volumes"]
        for secret in service.get("secrets", []):
            assert (secret if isinstance(secret, str) else secret["source"]) in COMPOSE["secrets"]


def test_the_worker_is_given_only_settings_that_it_has():
    assert SERVICES["worker"]["environment"].keys() <= serve_variables().keys()


def test_secrets_are_private_random_and_made_once(tmp_path):
    def contents(folder):
        return {file.name: file.read_text() for file in make_secrets(folder).iterdir()}

    first, other = contents(tmp_path / "first"), contents(tmp_path / "other")
    assert (tmp_path / "first").stat().st_mode & 0o777 == 0o700
    assert [name for name, text in first.items() if "PRIVATE KEY" in text] == ["server.key"]
    assert len({*first.values(), *other.values()}) == 2 * len(first)
    assert contents(tmp_path / "first") == first
