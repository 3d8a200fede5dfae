"""A table of where the nodes are."""

import re
from pathlib import Path

from rtsced.inputs.tables.listing import NODE, Ids, Kind, read_listing
from rtsced.inputs.tables.options import ReadOptions
from rtsced_schemas import InputError, Network, Node
from rtsced_schemas.decoding import validate
from rtsced_schemas.errors import naming

_ROLES = {"node": NODE, "latitude": "latitude|lat", "longitude": "longitude|long?|lng"}
_KIND = Kind(
    role=lambda heading: next(
        (r for r, spelt in _ROLES.items() if re.fullmatch(spelt, heading)), None
    ),
    is_complete=lambda roles: roles == set(_ROLES),
    labels=("node",),
    needs="it needs the columns node, latitude and longitude",
    flag="coordinates",
)


def placed(network: Network, path: Path, options: ReadOptions) -> Network:
    nodes = {node.id: node for node in network.nodes}
    ids, seen, unknown = Ids(nodes), set(), 0
    with naming(path):
        for entry in read_listing(path, _KIND, options):
            place = {axis: entry.optional_number(axis) for axis in ("latitude", "longitude")}
            if (name := ids.find(entry.cells.get("node", ""))) is None:
                unknown += 1
            elif name in seen:
                raise InputError(f"{entry}: node {name} is given twice")
            elif None not in place.values():
                seen.add(name)
                with naming(f"{entry}"):
                    nodes[name] = validate(Node, nodes[name].model_dump() | place)
        if not seen:
            raise InputError("gives no coordinates for any node of the network")
    if unknown:
        options.note(f"coordinates of nodes that the network lacks, left out: {unknown:,}")
    if lacking := sum(node.latitude is None for node in nodes.values()):
        options.note(f"nodes with no coordinates: {lacking:,}")
    return network.model_copy(update={"nodes": list(nodes.values())})
