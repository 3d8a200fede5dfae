"""What the image relies on. deploy/check-image.sh builds and runs the image itself."""

import os
import subprocess
import sys
import threading
import tomllib
from http.server import BaseHTTPRequestHandler, HTTPServer
from importlib.metadata import requires

import pytest
from numba.core.dispatcher import Dispatcher
from packaging.requirements import Requirement

from deploy.image.install import unpinned
from rtsced.engine.grid import compiled
from rtsced_sim.broker import free_port
from tests.support.deploy import DEPLOY, ROOT, run

# In a new process, where nothing else can have called a kernel.
_KERNELS_WARMED = """
from rtsced.engine.grid import compiled
from rtsced.worker.warmup import warm_up
warm_up()
print(*(name for name, kernel in vars(compiled).items() if getattr(kernel, "signatures", None)))
"""


@pytest.mark.slow
def test_the_warm_up_compiles_every_kernel():
    kernels = {name for name, each in vars(compiled).items() if isinstance(each, Dispatcher)}
    called_from_python = {name for name in kernels if not name.startswith("_")}
    assert called_from_python
    assert called_from_python <= set(run(sys.executable, "-c", _KERNELS_WARMED).split())


def closure(requirements):
    needed = [Requirement(text) for text in requirements or []]
    names = {each.name for each in needed if not each.marker or each.marker.evaluate({"extra": ""})}
    return names.union(*(closure(requires(name)) for name in names))


def test_everything_that_the_images_install_is_pinned():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    names = closure(project["dependencies"] + project["optional-dependencies"]["sim"])
    constraints = (ROOT / "constraints.txt").read_text()
    assert unpinned([*names, "hatchling", "left-loose"], constraints) == ["left-loose"]


class _AliveButNotReady(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200 if self.path == "/healthz" else 503)
        self.end_headers()


def health(port, *route, host=""):
    env = os.environ | {"RTSCED_HTTP_PORT": str(port), "RTSCED_HTTP_HOST": host}
    command = [sys.executable, "-IS", DEPLOY / "image/health.py", *route]
    done = subprocess.run(command, env=env, capture_output=True)
    assert not done.stderr
    return done.returncode


@pytest.mark.parametrize("host", ["", "0.0.0.0", "127.0.0.1"])
def test_the_health_check_follows_the_status(host):
    with HTTPServer(("127.0.0.1", 0), _AliveButNotReady) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        port = server.server_port
        statuses = health(port, host=host), health(port, "/readyz", host=host)
        server.shutdown()
    assert statuses == (0, 1)


def test_the_health_check_fails_without_a_worker():
    assert health(free_port()) == health("eighty") == 1
