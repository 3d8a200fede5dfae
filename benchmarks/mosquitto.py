"""A real Mosquitto on a free loopback port, which can be stopped and started again."""

from pathlib import Path

from rtsced_sim import broker

MOSQUITTO = broker.find_program("mosquitto")

OPEN_CONFIG = """
listener {port} {host}
allow_anonymous true
persistence true
persistence_location {folder}/
max_queued_messages 0
set_tcp_nodelay true
"""


class Mosquitto(broker.Mosquitto):
    def __init__(self, folder: Path, config: str = OPEN_CONFIG):
        if MOSQUITTO is None:
            raise SystemExit("this needs Mosquitto: install it, for example with apt or brew")
        super().__init__(folder, config)

    def restart(self, forget=False):
        """With `forget`, it comes back without its sessions and retained messages."""
        self.stop()
        if forget:
            (self.folder / "mosquitto.db").unlink(missing_ok=True)
        self.start()
