"""The option --speed N|max."""

import math

import typer


def parse_speed(text: str) -> float:
    """A multiple of real time; infinite for `max`."""
    try:
        speed = math.inf if text.strip().lower() == "max" else float(text)
    except ValueError:
        speed = math.nan
    if not speed > 0:
        raise typer.BadParameter(
            f"{text!r} should be a number above 0, or max", param_hint="--speed"
        )
    return speed
