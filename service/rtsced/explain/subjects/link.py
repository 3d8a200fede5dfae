"""Why a link carries what it does, and what that means for the prices at its ends."""

import numpy as np

from rtsced.display import figure
from rtsced.engine.arrays import MW_TOLERANCE, PRICE_TOLERANCE
from rtsced.engine.families.links import SENT, Links
from rtsced.engine.grid.model import index_of
from rtsced.engine.model.prices import Prices
from rtsced.engine.rounding import listed, number
from rtsced.explain.directions import SAME_PRICE
from rtsced.explain.models import (
    UNEXPLAINED,
    LinkEnd,
    LinkExplanation,
    LinkPosition,
    MarginalDevice,
)
from rtsced.explain.solved import SolvedInterval, locate
from rtsced.explain.words import VISIBLE, across_link, adds, named, short


def explain_link(solved: SolvedInterval, name: str) -> LinkExplanation:
    return _Account(solved, locate(index_of(solved.links.ids), name, "link")).explanation()


def price_across(solved: SolvedInterval, move: MarginalDevice) -> str:
    """Derive the price at the end where a marginal link's move adds power, from the other end."""
    link, end = solved.links.ids.index(move.id), int(move.moves > 0)
    receives = end == int(move.direction == "forward")
    return _relation(solved, solved.pricing_prices, link, end, receives)


def _relation(solved: SolvedInterval, prices: Prices, link: int, end: int, receives: bool) -> str:
    interval, links = solved.interval, solved.links
    here, there = (interval.node_ids[links.end_nodes[each, link]] for each in (end, 1 - end))
    sites = solved.links.end_sites[:, link]
    other = f"{there}'s {figure(solved.site_lmp(prices)[sites[1 - end]])}"
    sum_up = across_link(other, links.price[link], links.delivered[link], receives)
    text = f"{here}'s price is {sum_up}"
    if np.abs(prices.site_adder[sites]).max() >= VISIBLE:
        text += ", once both allow for the contingency that loses the link"
    return text


class _Account:
    def __init__(self, solved: SolvedInterval, link: int) -> None:
        self.solved, self.link = solved, link
        interval, run = solved.interval, solved.cleared.dispatch
        self.links = links = solved.links
        self.mw = float(solved.cleared.family(Links).mw(run)[link])
        self.held = int(run.held[SENT][link])
        self.nodes, self.sites = links.end_nodes[:, link], solved.links.end_sites[:, link]
        self.names = [interval.node_ids[node] for node in self.nodes]
        self.prices = solved.site_lmp(solved.dispatch_prices)[self.sites]
        # By the end that sends: what a MW earns at the other, less what it costs.
        from_price, to_price = self.prices
        earned = links.delivered[link] * np.array([to_price, from_price])
        self.gain = earned - self.prices - links.price[link]
        self.limit = solved.attribution.on_columns(run, SENT, link)
        self.runs = abs(self.mw) > MW_TOLERANCE
        self.sender = int(self.mw < -MW_TOLERANCE)

    def explanation(self) -> LinkExplanation:
        solved, links, link, position = self.solved, self.links, self.link, self._position()
        [given] = [each for each in solved.interval.snapshot.links if each.id == links.ids[link]]
        sender, receiver = self.names[self.sender], self.names[1 - self.sender]
        carries = f"sends {short(abs(self.mw))} MW from {sender} to {receiver}"
        rows = [
            each.constraint
            for each in solved.redispatch.loadings
            if each.dispatch_value > PRICE_TOLERANCE
        ]
        per_mw = np.roll([-1, links.delivered[link]], self.sender)
        dfax = np.array([row.dfax[self.sites] @ per_mw for row in rows])
        return LinkExplanation(
            **solved.header,
            id=given.id,
            headline=f"{given.id} {carries if self.runs else 'carries nothing'} because "
            f"{self._cause(position)}.",
            notes=[] if position == "dead" else self._notes(),
            position=position,
            mw=solved.result.links[link].mw,
            min_mw=given.min_mw,
            max_mw=given.max_mw,
            loss_percent=given.loss_percent,
            price=given.price,
            held="forward" if self.held > 0 else "reverse" if self.held else None,
            ends=[
                LinkEnd(
                    node=self.names[end],
                    injection_mw=number(solved.cleared.dispatch.site_mw[self.sites[end]]),
                    lmp=solved.result.lmps[self.nodes[end]].lmp,
                    dispatch_lmp=price,
                )
                for end, price in enumerate(listed(self.prices))
            ],
            constraints=[] if position == "dead" else solved.terms(rows, dfax, dispatch=True),
        )

    def _position(self) -> LinkPosition:
        low_mw, high_mw = self.links.min_mw[self.link], self.links.max_mw[self.link]
        if not self.solved.cleared.family(Links).live[self.link]:
            return "dead"
        if high_mw - low_mw <= MW_TOLERANCE:
            return "fixed"
        if not self.runs and self.held and self.gain[int(self.held > 0)] > SAME_PRICE:
            return "held"
        if self.runs and self.mw >= high_mw - MW_TOLERANCE:
            return "maximum"
        if self.runs and self.mw <= low_mw + MW_TOLERANCE:
            return "minimum"
        return UNEXPLAINED if self.limit else "marginal" if self.runs else "idle"

    def _cause(self, position: LinkPosition) -> str:
        solved, links, link, sender = self.solved, self.links, self.link, self.sender
        if position == "dead":
            dead = [name for name, at in zip(self.names, self.prices, strict=True) if np.isnan(at)]
            return f"no live island can feed {named(dead)}"
        if position == "fixed":
            return "its minimum and its maximum leave it no other flow"
        if position == "held":
            return "it is held to one direction, and that one does not pay"
        if self.limit and position == UNEXPLAINED:
            return self.limit.clause
        imbalance = self._imbalance()
        if position == "marginal":
            if imbalance:
                return f"that does the most for the balance, as {imbalance}"
            relation = _relation(solved, solved.dispatch_prices, link, 1 - sender, True)
            return f"it is marginal: {relation}"
        if position == "idle":
            if imbalance:
                return f"{imbalance}, and it cannot help"
            allowed = [links.max_mw[link] > 0, links.min_mw[link] < 0]
            best = int(np.argmax(np.where(allowed, self.gain, -np.inf)))
            only = "" if all(allowed) else f"it can send only from {self.names[best]}, and "
            return f"{only}{self._worth(best)}"
        if (position == "maximum") == (sender == 0):
            return f"that is its limit, and {imbalance or self._worth(sender)}"
        return f"that is the least that it may send, and {imbalance or self._worth(sender)}"

    def _worth(self, sender: int) -> str:
        links, link, gain = self.links, self.link, self.gain[sender]
        earns = links.delivered[link] * self.prices[1 - sender]
        result = "gains nothing"
        if abs(gain) >= VISIBLE:
            result = f"{'gains' if gain > 0 else 'loses'} {figure(abs(gain))} $/MWh"
        return (
            f"a MW sent {result}: it costs {figure(earns - gain)} from {self.names[sender]} "
            f"and earns {figure(earns)} at {self.names[1 - sender]}"
        )

    def _imbalance(self) -> str:
        """Out of balance, prices are not the reason for what moves power between islands."""
        islands = self.solved.interval.island[self.nodes].tolist()
        if islands[0] == islands[1] and self.links.delivered[self.link] == 1:
            return ""
        return " and ".join(
            f"{name}'s island is {short(abs(mw))} MW {'short' if mw > 0 else 'in surplus'}"
            for island, name in dict(zip(islands, self.names, strict=True)).items()
            if abs(mw := float(self.solved.imbalance_mw[island])) > MW_TOLERANCE
        )

    def _notes(self) -> list[str]:
        solved, notes = self.solved, []
        if self.held:
            sender = self.names[int(self.held < 0)]
            notes.append(
                f"It is held to sending from {sender}. Otherwise it would pay to run both ways at "
                "once, and waste energy."
            )
        adders = solved.dispatch_prices.site_adder[self.sites]
        if own := [
            f"{adds(adder)} at {name}"
            for name, adder in zip(self.names, adders, strict=True)
            if abs(adder) >= VISIBLE
        ]:
            notes.append(
                "A contingency loses it, so its ends have prices of their own: against the "
                f"nodes' prices, that {' and '.join(own)}."
            )
        for island in dict.fromkeys(solved.interval.island[self.nodes].tolist()):
            if solved.scarcity_link(island) == self.link and not self.limit:
                notes.append(
                    f"It has room, so the {solved.energy_basis(island)} at its other end sets the "
                    f"energy price of island {solved.interval.island_ids[island]}."
                )
        published = solved.cleared.prices.lmp[self.nodes]
        if np.abs(published - solved.dispatch_prices.lmp[self.nodes]).max() >= VISIBLE:
            notes.append("The dispatch run's prices decided its MW. The published LMPs differ.")
        return notes
