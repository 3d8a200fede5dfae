"""The `rtsced-sim` command: a module for each subcommand."""

from rtsced.cli import build_app, run

JOBS = {
    "See it run": ("demo", "m2m_demo"),
    "Make inputs": ("generate", "tables", "look_ahead", "import_"),
    "Work with a broker": ("feed", "record", "replay"),
    "Study": ("backtest", "compare", "what_if", "look_ahead_study", "rules"),
}


def main() -> None:
    run(build_app(__name__, "Feeds, recordings and studies for rtsced."))
