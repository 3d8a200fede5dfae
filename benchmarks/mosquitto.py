"""A real Mosquitto on a free loopback port, which can be stopped and started again."""

import getpass
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

from rtsced_sim.broker import LOOPBACK, free_port

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")

OPEN_CONFIG = """
listener {port} {host}
allow_anonymous true
persistence true
persistence_location {folder}/
max_queued_messages 0
set_tcp_nodelay true
"""


class Mosquitto:
    """`config` may use {port}, {host} and {folder}. As a context manager, it starts and stops."""

    def __init__(self, folder: Path, config: str = OPEN_CONFIG):
        if MOSQUITTO is None:
            raise SystemExit("this needs Mosquitto: install it, for example with apt or brew")
        self.folder = folder
        self.port = free_port()
        self.url = f"mqtt://{LOOPBACK}:{self.port}"
        folder.mkdir(parents=True, exist_ok=True)
        settings = config.format(port=self.port, host=LOOPBACK, folder=folder)
        # Started by root, it would become a user who cannot reach the folder.
        (folder / "mosquitto.conf").write_text(f"user {getpass.getuser()}\n{settings}")

    def start(self):
        log = self.folder / "mosquitto.log"
        with log.open("ab") as file:
            command = [MOSQUITTO, "-c", self.folder / "mosquitto.conf"]
            self.process = subprocess.Popen(command, stdout=file, stderr=file)
        while self.process.poll() is None:
            with socket.socket() as probe:
                if probe.connect_ex((LOOPBACK, self.port)) == 0:
                    return self
            time.sleep(0.01)
        raise RuntimeError(f"Mosquitto did not start:\n{log.read_text()[-2000:]}")

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def restart(self, forget=False):
        """With `forget`, it comes back without its sessions and retained messages."""
        self.stop()
        if forget:
            (self.folder / "mosquitto.db").unlink(missing_ok=True)
        self.start()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
