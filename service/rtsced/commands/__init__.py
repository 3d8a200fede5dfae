"""The `rtsced` command: a module for each subcommand."""

from rtsced.cli import build_app, run

JOBS = {
    "Price one snapshot": ("solve", "explain", "verify", "schema"),
    "Run a market": ("serve", "relay", "retire", "override"),
    "Use stored results": ("console", "export", "settle"),
}


def main() -> None:
    run(build_app(__name__, "Security-constrained economic dispatch, every five minutes."))
