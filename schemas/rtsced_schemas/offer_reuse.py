"""Offers are most of a snapshot and rarely change, so those of the last one are not read again.

Each offer is cut out of the text, and a marker that the text does not contain takes its place. If
the rest parses with every marker as the offer of a resource, the cuts were those offers, in that
order. An offer with the same text as one of the last snapshot's takes its blocks, which are
frozen; the list that holds them is new. Every validator of a resource and of a snapshot still
runs, so the outcome does not depend on what was decoded before.
"""

import re
from collections.abc import Callable
from typing import Any

from rtsced_schemas import limits
from rtsced_schemas.snapshot import OfferBlock, Snapshot

# An offer holds no list, so it ends at the first bracket. Without one, the match takes the rest
# of the text, which keeps the search linear.
_OFFER = re.compile(r'"offer"[ \t\r\n]*:[ \t\r\n]*(\[[^\]]*\]?)')
_MARKER, _MARKER_IN_JSON = "\0", r"\u0000"  # JSON has no other way to write it


class OfferReuse:
    def __init__(self, parse_json: Callable[[str], Any]) -> None:
        self._parse_json = parse_json
        # Replaced whole and never changed, so threads may share it.
        self._last: dict[str, tuple[OfferBlock, ...]] = {}

    def decode(self, text: str) -> Snapshot | None:
        """None if the text must be read whole, which also words any refusal."""
        # A longer text needs its values counted. This also bounds the memory that is kept.
        if len(text) > limits.VALUES:
            return None
        if "\\" in text and _MARKER_IN_JSON in text:
            return None
        pieces = _OFFER.split(text)
        try:
            return self._assemble(f'"offer":"{_MARKER_IN_JSON}"'.join(pieces[::2]), pieces[1::2])
        except ValueError:
            return None

    def _assemble(self, rest: str, offers: list[str]) -> Snapshot | None:
        data, last = self._parse_json(rest), self._last
        resources = data.get("resources") if isinstance(data, dict) else None
        if not isinstance(resources, list) or len(resources) != len(offers):
            return None
        changed = []
        for at, (resource, offer) in enumerate(zip(resources, offers, strict=True)):
            if not isinstance(resource, dict) or resource.get("offer") != _MARKER:
                return None
            if blocks := last.get(offer):
                resource["offer"] = blocks
            else:
                changed.append(at)
        parsed = self._parse_json(f"[{','.join([offers[at] for at in changed])}]")
        for at, offer in zip(changed, parsed, strict=True):
            resources[at]["offer"] = offer
        snapshot = Snapshot.model_validate(data)
        if changed:
            kept = [tuple(resource.offer) for resource in snapshot.resources]
            self._last = dict(zip(offers, kept, strict=True))
        return snapshot
