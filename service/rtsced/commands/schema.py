"""`rtsced schema`"""

from pathlib import Path
from typing import Annotated

import typer


def schema(
    name: Annotated[
        str | None, typer.Argument(help="One message, such as snapshot. All, if not given.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write DIR/NAME.schema.json, not to stdout.")
    ] = None,
) -> None:
    """Write the JSON Schema of the messages.

    Example: rtsced schema snapshot
    """
    import json

    from rtsced_schemas import InputError
    from rtsced_schemas.json_schema import MESSAGES, json_schema

    if name is not None and name not in MESSAGES:
        raise InputError(f"no message is called {name!r}; there are: {', '.join(MESSAGES)}")
    schemas = {each: json_schema(each) for each in ([name] if name else MESSAGES)}
    if out is None:
        print(json.dumps(schemas[name] if name else schemas, indent=2))
        return
    out.mkdir(parents=True, exist_ok=True)
    for each, content in schemas.items():
        (out / f"{each}.schema.json").write_text(json.dumps(content, indent=2) + "\n")
