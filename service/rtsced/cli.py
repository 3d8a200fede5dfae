"""What the two command lines share.

Each module of a commands package has `register(app)`. It imports what is heavy inside its
command, so that every command starts without the others' libraries.
"""

import pkgutil
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

SnapshotArgument = Annotated[
    Path, typer.Argument(metavar="SNAPSHOT", help="A snapshot: JSON, plain or gzipped.")
]
NetworkOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The network that the snapshot names.")
]
RulesOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Market rules: TOML or JSON.")
]

_EXTRAS = {
    "dask": "studies",
    "dispatches_data": "sim",
    "distributed": "studies",
    "iotcore": "sim",
    "jinja2": "studies",
    "pyarrow": "studies",
}


def build_app(package: str, summary: str) -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback(help=summary)
    def _root(
        _version: Annotated[
            bool, typer.Option("--version", callback=_show_version, help="Print the version.")
        ] = False,
    ) -> None: ...

    for module in pkgutil.iter_modules(import_module(package).__path__):
        import_module(f"{package}.{module.name}").register(app)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("rtsced"))
        raise typer.Exit


def run(app: typer.Typer) -> None:
    """Bad input ends with its cause and status 2, never with a traceback."""
    try:
        app()
    except Exception as error:
        cause = _cause(error)
        if cause is None:
            raise
        print(f"error: {cause}", file=sys.stderr)
        sys.exit(2)


def _cause(error: Exception) -> str | None:
    from rtsced_schemas import InputError

    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, ModuleNotFoundError):
        name = (error.name or "").partition(".")[0]
        if name in _EXTRAS:
            return f"this command needs {name}: install rtsced with the extra '{_EXTRAS[name]}'"
    return None
