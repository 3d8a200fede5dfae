"""Where two sets of rules differ, in words."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from rtsced.store import format_time
from rtsced_schemas import Rules
from rtsced_sim.studies.rules.changes import named_in
from rtsced_sim.studies.rules.in_force import Version


class Difference(NamedTuple):
    setting: str
    base: str
    alternative: str
    when: str
    """Empty if it holds for the whole study."""


def differences(base: Sequence[Version], alternative: Sequence[Version]) -> list[Difference]:
    """Compare two studies of one recording, whose versions therefore begin together."""
    spells: dict[tuple[str, str, str], list[tuple[int, int]]] = defaultdict(list)
    for n, (one, other) in enumerate(zip(base, alternative, strict=True)):
        for row in _differing(_settings(one.rules), _settings(other.rules)):
            continues = spells[row] and spells[row][-1][1] == n
            spells[row].append((spells[row].pop()[0] if continues else n, n + 1))
    edges = [None, *(version.first_interval for version in base[1:]), None]
    return [
        Difference(*row, _span(edges[first], edges[end]))
        for row, found in spells.items()
        for first, end in found
    ]


def left_out(found: Sequence[Difference], file: Rules) -> list[str]:
    """Return the settings that differ only because a file does not name them."""
    named = _as_lines(named_in(file))
    return list(dict.fromkeys(row.setting for row in found if row.setting not in named))


def _span(start: datetime | None, end: datetime | None) -> str:
    edges = ("from", start), ("until", end)
    return " ".join(f"{word} {format_time(time)}" for word, time in edges if time)


def _settings(rules: Rules) -> dict[str, str]:
    return _as_lines(rules.model_dump(mode="json", exclude={"meta"}))


def _as_lines(content: dict[str, Any]) -> dict[str, str]:
    """Put each setting and each rule in a line of text, under a name that both sides share."""
    found: dict[str, str] = {}
    for name, value in content.items():
        if isinstance(value, dict):
            found |= {f"{name}.{key}": _text(setting) for key, setting in value.items()}
        elif isinstance(value, list):
            for rule in sorted(value, key=_text):
                field = next(key for key in ("id", "partner", "constraint") if key in rule)
                where = f"{name}[{rule.pop(field)}]"
                found[where] = "; ".join(filter(None, (found.get(where), _text(rule))))
        elif value is not None:
            found[name] = _text(value)
    return found


def _text(value: Any) -> str:
    if isinstance(value, dict):
        shown = {k: v for k, v in value.items() if k not in ("meta", "schema_version")}
        return ", ".join(f"{k} = {_text(v)}" for k, v in shown.items() if v is not None)
    if isinstance(value, list):
        return f"[{'; '.join(map(_text, value))}]"
    return f"{value:,.10g}" if isinstance(value, float) else str(value)


def _differing(before: dict[str, str], after: dict[str, str]) -> Iterator[tuple[str, str, str]]:
    for name in before | after:
        absent = "as in each snapshot" if name == "control_percent" else "none"
        if before.get(name) != after.get(name):
            yield name, before.get(name, absent), after.get(name, absent)
