"""Changing some rules, and keeping the rest."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from rtsced_schemas import InputError, Rules, load
from rtsced_schemas.decoding import parse_json, validate

Change = dict[str, Any]
"""A rules file's content, with only what it names."""

_VALUES = ("penalty_factor", "penalty_curve")
_NAMED_BY = {  # the fields that name a rule, and one that narrows the name where it is given
    "agreements": (("partner", "constraints"), "effective_from"),
    "overrides": (("id",), "revision"),
    "limit_exceptions": (("constraint",), "effective_from"),
}


def read_changes(files: Sequence[Path], settings: Sequence[str]) -> tuple[Change, ...]:
    """Read --change and --set, in the order in which they apply."""
    return *(named_in(load(Rules, file)) for file in files), *map(_setting, settings)


def named_in(rules: Rules) -> Change:
    named = rules.model_dump(mode="json", exclude_unset=True, exclude={"meta", "schema_version"})
    # A dump leaves out a default such as coordination = "none", which must still amend a rule.
    for name in _NAMED_BY.keys() & named.keys():
        for rule, content in zip(getattr(rules, name), named[name], strict=True):
            content |= {f: getattr(rule, f) for f in rule.model_fields_set - content.keys()}
    return named


def _setting(text: str) -> Change:
    name, _, written = map(str.strip, text.partition("="))
    section, dot, key = name.partition(".")
    if section.partition("[")[0] in _NAMED_BY:
        raise InputError(f"--set {name}: write such a rule in a file, and give that as --change")
    if not (name and written):
        raise InputError(f"--set {text}: should look like penalty_factors.real_time_m2m=2000")
    value: Any = written
    with suppress(InputError):
        value = parse_json(written)
    return {section: {key: value} if dot else value}


def changed(rules: Rules, changes: Sequence[Change]) -> Rules:
    if not changes:
        return rules
    content = rules.model_dump(mode="json")
    for change in changes:
        for name, value in change.items():
            if name in _NAMED_BY:
                content[name] = _amended(content[name], value, *_NAMED_BY[name])
            elif isinstance(value, dict) and isinstance(content.get(name), dict):
                content[name] |= value
            else:
                content[name] = value
    try:
        return validate(Rules, content)
    except InputError as error:
        raise InputError(f"the rules after --change and --set: {error}") from None


def _amended(
    held: list[Change], given: list[Change], named_by: Sequence[str], narrowed_by: str
) -> list[Change]:
    """Each given rule amends those of its name, or else is added."""
    amended, added = list(held), []
    for rule in given:
        name = {field: rule.get(field) for field in named_by}
        if rule.get(narrowed_by) is not None:
            name[narrowed_by] = rule[narrowed_by]
        same = [n for n, old in enumerate(held) if all(old[f] == name[f] for f in name)]
        old_value = dict.fromkeys(_VALUES) if any(field in rule for field in _VALUES) else {}
        for n in same:
            amended[n] = amended[n] | old_value | rule
        if not same:
            added.append({"effective_from": None} | name | rule)
    return amended + added
