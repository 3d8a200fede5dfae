"""The flags that several commands share. Those for a broker have environment variables."""

import math
import re
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Literal

import typer


class LogLevel(StrEnum):
    debug = "debug"
    info = "info"
    warning = "warning"
    error = "error"


def option(variable: str, metavar: str | None, meaning: str, **more: Any) -> Any:
    flag = f"--{variable.lower().replace('_', '-')}"
    return typer.Option(flag, envvar=f"RTSCED_{variable}", metavar=metavar, help=meaning, **more)


def duration(variable: str, meaning: str, **bounds: float) -> Any:
    def checked(value: float) -> float:
        if math.isnan(value):
            raise typer.BadParameter("should be a number")
        return value

    return option(variable, "N", meaning, callback=checked, **bounds)


def plain_name(pattern: str, allowed: str) -> Callable[[str | None], str | None]:
    """The check on a name that becomes part of a topic."""

    def checked(name: str | None) -> str | None:
        if name is not None and not re.fullmatch(pattern, name):
            raise typer.BadParameter(f"should be a short name of {allowed}")
        return name

    return checked


def choice(meaning: str, names: Callable[[], list[str]]) -> Any:
    """Return a flag whose choices come from the schemas, which are too slow to load for --help."""

    def checked(name: str) -> str:
        if name not in names():
            raise typer.BadParameter(f"{name!r} is not one of {', '.join(names())}")
        return name

    return typer.Option(metavar="NAME", help=meaning, callback=checked, autocompletion=names)


worker_name = plain_name(r"[A-Za-z0-9_.-]{1,128}", "letters, digits, '_', '.' and '-'")


def _credential(variable: str, metavar: str, meaning: str) -> Any:
    return option(variable, metavar, meaning, rich_help_panel="Broker credentials")


BrokerOption = Annotated[str, option("BROKER", "URL", "mqtt://HOST:PORT, or mqtts:// for TLS.")]
MarketOption = Annotated[
    str,
    option(
        "MARKET",
        "NAME",
        "The market's name in its topics.",
        callback=plain_name(r"[A-Za-z0-9_-]{1,64}", "letters, digits, '_' and '-'"),
    ),
]
HttpHostOption = Annotated[str, option("HTTP_HOST", "ADDRESS", "Where HTTP listens.")]
HttpPortOption = Annotated[
    int | None,
    option("HTTP_PORT", "PORT", "By default 8080, or else any free port.", min=0, max=65535),
]
ConsoleTokenFileOption = Annotated[
    Path | None,
    option(
        "CONSOLE_TOKEN_FILE",
        "FILE",
        "Holds the token that the console needs away from loopback; or RTSCED_CONSOLE_TOKEN.",
    ),
]
LogLevelOption = Annotated[
    LogLevel, option("LOG_LEVEL", None, "The least that is logged.", case_sensitive=False)
]
DecimalOption = Annotated[
    Literal["point", "comma"] | None, typer.Option(help="Where a table's numbers do not show it.")
]
EncodingOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="A table's legacy code page, such as cp1252.")
]
SnapshotArgument = Annotated[
    Path, typer.Argument(metavar="SNAPSHOT", help="A snapshot: JSON, plain or gzipped.")
]
NetworkOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The network that the snapshot names.")
]


def credential_flags(
    username: Annotated[str | None, _credential("USERNAME", "NAME", "At the broker.")] = None,
    password_file: Annotated[
        Path | None, _credential("PASSWORD_FILE", "FILE", "Holds the password; or RTSCED_PASSWORD.")
    ] = None,
    tls_ca: Annotated[
        Path | None, _credential("TLS_CA", "FILE", "Who signed the broker's certificate, in PEM.")
    ] = None,
    tls_cert: Annotated[
        Path | None, _credential("TLS_CERT", "FILE", "Our certificate, in PEM.")
    ] = None,
    tls_key: Annotated[
        Path | None, _credential("TLS_KEY", "FILE", "Its private key, in PEM.")
    ] = None,
) -> dict[str, Any]:
    """Return the arguments of `Credentials`."""
    return locals()
