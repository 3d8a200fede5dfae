"""What the two command lines share.

A package of commands lists its modules by job in `JOBS`. Each module has a function or a Typer of
its own name, or else `register(app)`. It imports what is heavy inside its command, so that every
command starts without the others' libraries.
"""

import logging
import pkgutil
import signal
import sys
from collections.abc import Callable
from datetime import UTC, datetime
from importlib import import_module
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rtsced.version import VERSION

if TYPE_CHECKING:
    from rtsced.store import Window

__all__ = [
    "FromOption",
    "RulesOption",
    "UntilOption",
    "build_app",
    "parse_window",
    "require_worker_support",
    "run",
]

Command = Callable[..., None]
RulesOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Market rules: TOML or JSON.")
]
FromOption = Annotated[
    str | None,
    typer.Option("--from", metavar="TIME", help="The first interval: a UTC day, or a time."),
]
UntilOption = Annotated[
    str | None, typer.Option(metavar="TIME", help="The first interval to leave out.")
]

_EXTRAS = {
    "dask": "studies",
    "dispatches_data": "sim",
    "distributed": "studies",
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

    commands = import_module(package)
    found = [each.name for each in pkgutil.iter_modules(commands.__path__) if each.name[0] != "_"]
    for job, names in getattr(commands, "JOBS", {"Commands": found}).items():
        for name in names:
            module, word = import_module(f"{package}.{name}"), name.strip("_").replace("_", "-")
            if hasattr(module, "register"):
                module.register(app)
            elif isinstance(command := getattr(module, name), typer.Typer):
                app.add_typer(command, name=word, rich_help_panel=job)
            else:
                app.command(word, rich_help_panel=job)(command)
    return app


def with_flags(**makers: Callable[..., Any]) -> Callable[[Command], Command]:
    """Give a command the flags of each maker, in place of the argument that the maker fills."""
    flags = {name: signature(make).parameters for name, make in makers.items()}

    def decorate(command: Command) -> Command:
        def flagged(**given: Any) -> None:
            made = {n: makers[n](**{flag: given.pop(flag) for flag in flags[n]}) for n in makers}
            command(**given, **made)

        parameters = [
            each.replace(kind=each.KEYWORD_ONLY)
            for name, own in signature(command).parameters.items()
            for each in flags.get(name, {name: own}).values()
        ]
        flagged.__doc__, vars(flagged)["__signature__"] = command.__doc__, Signature(parameters)
        flagged.__annotations__ = {each.name: each.annotation for each in parameters}
        return flagged

    return decorate


def _show_version(wanted: bool) -> None:
    if wanted:
        print(VERSION)
        raise typer.Exit


def run(app: typer.Typer) -> None:
    """Bad input ends with its cause and status 2, never with a traceback."""
    to_terminal = logging.StreamHandler()
    to_terminal.setFormatter(logging.Formatter("warning: %(message)s"))
    logging.getLogger("rtsced_schemas").handlers = [to_terminal]
    try:
        app()
    except Exception as error:
        cause = _cause(error)
        if cause is None:
            raise
        print(f"error: {cause}", file=sys.stderr)
        sys.exit(2)
    finally:
        logging.getLogger("rtsced_schemas").removeHandler(to_terminal)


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


def require_worker_support() -> None:
    """A worker hands its solver a socket and ends it by a signal, as only POSIX systems can."""
    from rtsced_schemas import InputError

    if not hasattr(signal, "SIGKILL"):
        raise InputError(
            "this command runs a worker, which needs Linux or macOS. On Windows, run it in WSL or "
            "a container; solving, explaining, importing and back-testing need no worker"
        )


def parse_window(start: str | None, until: str | None) -> "Window":
    """The intervals that --from and --until ask for."""
    from rtsced.store import Window

    first, end = _time("--from", start), _time("--until", until)
    if first and end and end <= first:
        raise typer.BadParameter("should be after --from", param_hint="--until")
    return Window(first, end)


def _time(flag: str, text: str | None) -> datetime | None:
    if text is None:
        return None
    try:
        time = datetime.fromisoformat(text if len(text) > 10 else f"{text}T00:00Z")
    except ValueError:
        time = None
    if time is None or time.tzinfo is None:
        cause = f"{text!r} should look like 2026-07-01, 2026-07-01T18:00Z or 2026-07-01T14:00-04:00"
        raise typer.BadParameter(cause, param_hint=flag)
    return time.astimezone(UTC)
