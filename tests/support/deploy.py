"""The files under deploy/, and the tools that check them."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer
import yaml

from rtsced.cli import build_app

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def read_yaml(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def compose_with_relay():
    def merged(base, over):
        if isinstance(base, dict):
            return base | {name: merged(base.get(name), value) for name, value in over.items()}
        return over

    return merged(read_yaml("compose.yaml"), read_yaml("compose.relay.yaml"))


def tool(name):
    """Where it is; the test is skipped if it is not installed."""
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def run(*command, **options):
    """The output of a command that must succeed."""
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def make_secrets(folder, *flags):
    tool("openssl")
    run(sys.executable, DEPLOY / "make_secrets.py", folder, *flags)
    return folder


def serve_variables():
    """The environment variables of `rtsced serve`, each with whether it is required."""
    serve = typer.main.get_command(build_app("rtsced.commands", "")).commands["serve"]
    return {option.envvar: option.required for option in serve.params}


def alert_rules():
    groups = read_yaml("prometheus/alerts.yaml")["groups"]
    return [rule for group in groups for rule in group["rules"]]
