"""What workers of one market tell each other."""

from rtsced_schemas import Override
from rtsced_schemas.fields import SchemaVersion
from rtsced_schemas.result import Output


class ReplicaState(Output):
    """The live overrides that a worker holds, retained on the topic `replica/WORKER`."""

    schema_version: SchemaVersion = 1
    overrides: list[Override]
    """Every revision ever, or a retired worker's state could revive one that has ended."""
    never_seen: list[str]
    """Constraints that a current or scheduled rule names, but no input ever has."""
