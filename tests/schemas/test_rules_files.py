from pathlib import Path

import pytest

from rtsced_schemas import InputError, Rules, load
from tests.support.limits import refusal_under_a_cap
from tests.support.studies import export, intervals, recorded, sim

SNAPSHOT = Path(__file__).parents[2] / "examples/pjm/violated.json"
DOTS = ".".join("a" * 40_000)


def test_a_long_dotted_key_is_refused_before_it_is_parsed(tmp_path):
    (rules := tmp_path / "rules.toml").write_text(f"{DOTS} = 1")
    message = refusal_under_a_cap("rtsced", "solve", SNAPSHOT, "--rules", rules)
    assert "line 1: nesting is deeper than the limit of 32" in message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"# it's\n[{DOTS}]", "line 2: nesting is deeper"),
        (f'x = """ " """\n[[{DOTS}]]', "line 2: nesting is deeper"),
        ("x = {" + " . ".join(['"\\""', "'#'"] * 20) + " = 1}", "line 1: nesting is deeper"),
        ("x = " + "[" * 5000, "nesting is deeper"),
        ("offer_cap = 0x" + "F" * 5000, "a key or number is over the limit"),
        (f"[[x]]\n{DOTS[:59]} = 1\n" * 20_000, "more tables and arrays than the limit"),
    ],
    ids=lambda value: value[:12],
)
def test_toml_past_the_limits(tmp_path, text, cause):
    (rules := tmp_path / "rules.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load(Rules, rules)


def test_dots_in_text_and_comments_are_no_nesting(tmp_path):
    text = f"# {DOTS}\n[meta]\na.b = '{DOTS}'\nc = \"\"\"\n{DOTS}\"\"\"\nd = '''\n{DOTS}'''"
    (rules := tmp_path / "rules.toml").write_text(text)
    assert load(Rules, rules).meta == {"a": {"b": DOTS}, "c": DOTS, "d": DOTS}


@pytest.mark.parametrize(("text", "warned"), [("", 1), ("\ufeff \r\n", 1), ("# defaults", 0)])
def test_an_empty_file_gives_the_defaults_and_a_warning(tmp_path, caplog, text, warned):
    (rules := tmp_path / "rules.toml").write_text(text)
    assert load(Rules, rules) == Rules()
    assert caplog.text.count("is empty") == warned


def test_both_command_lines_print_that_warning(tmp_path):
    (rules := tmp_path / "rules.toml").touch()
    source, out = recorded(tmp_path / "r", intervals(1)), tmp_path / "out"
    warning = f"warning: {rules}: is empty, so the default rules apply"
    assert warning in sim("backtest", source, "--rules", rules, "--out", out).err
    assert warning in export(out, "--rules", rules).err
