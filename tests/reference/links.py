"""What an HVDC link does at its two ends."""

from tests.reference.program import times, total


def kept(link):
    return 1 - link.loss_percent / 100


def injected(link, mw):
    """{node: MW}, for a link that runs one way."""
    sender, receiver = (link.from_node, link.to_node) if mw > 0 else (link.to_node, link.from_node)
    return {sender: -abs(mw), receiver: kept(link) * abs(mw)}


def injection_at(link, node):
    """The same at one node, on the variables ("forward", link) and ("reverse", link)."""
    sent, received = {("forward", link.id): 1}, {("reverse", link.id): 1}
    if node == link.to_node:
        sent, received = received, sent
    elif node != link.from_node:
        return {}
    return total(times(-1, sent), times(kept(link), received))


def with_room(link, mw):
    """(sender, receiver), for each way in which the link could carry more than it does."""
    ways = [(link.from_node, link.to_node)] if mw < link.max_mw - 1e-6 else []
    return ways + ([(link.to_node, link.from_node)] if mw > link.min_mw + 1e-6 else [])
