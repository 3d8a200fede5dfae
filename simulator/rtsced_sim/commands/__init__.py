"""The `rtsced-sim` command: a module for each subcommand."""

from rtsced.cli import build_app, run


def main() -> None:
    run(build_app(__name__, "Feeds, recordings and studies for rtsced."))
