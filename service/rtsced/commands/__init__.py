"""The `rtsced` command: a module for each subcommand."""

from rtsced.cli import build_app, run


def main() -> None:
    run(build_app(__name__, "Security-constrained economic dispatch, every five minutes."))
