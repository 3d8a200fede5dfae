"""An HVDC link laid over its nodes, as two one-way links."""

from dataclasses import dataclass

from rtsced_schemas import Link
from rtsced_schemas.fields import Direction


@dataclass(frozen=True)
class OneWay:
    direction: Direction
    sign: float
    sending: int
    receiving: int
    """Which of the link's ends each is: 0 at from_node, 1 at to_node."""
    low_mw: float
    high_mw: float

    def sent_mw(self, link_mw: float) -> float:
        return max(0.0, self.sign * link_mw)


class PlacedLink:
    """Pairs are in the order from_node, to_node."""

    def __init__(self, given: Link, nodes: list[int], islands: list[int]) -> None:
        self.given, self.id, self.nodes, self.islands = given, given.id, nodes, islands
        self.delivered = 1 - given.loss_percent / 100
        self.ways = (
            OneWay("forward", 1.0, 0, 1, max(given.min_mw, 0.0), max(given.max_mw, 0.0)),
            OneWay("reverse", -1.0, 1, 0, max(-given.max_mw, 0.0), max(-given.min_mw, 0.0)),
        )

    def injections(self, mw: float) -> tuple[float, float]:
        return (-mw, mw * self.delivered) if mw >= 0 else (-mw * self.delivered, mw)
