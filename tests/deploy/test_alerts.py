import re

import pytest

from tests.support.deploy import DEPLOY, ROOT, alert_rules, read_yaml, run, tool

RULES = alert_rules()


@pytest.mark.slow
def test_promtool_accepts_the_configuration_and_the_rules_pass_their_tests():
    promtool = tool("promtool")
    checked = run(promtool, "check", "config", DEPLOY / "prometheus/prometheus.yaml")
    assert f"{len(RULES)} rules found" in checked
    run(promtool, "test", "rules", DEPLOY / "prometheus/alerts.test.yaml")


def test_each_alert_is_tested_both_firing_and_silent():
    tested = {
        (case["alertname"], "exp_alerts" in case)
        for test in read_yaml("prometheus/alerts.test.yaml")["tests"]
        for case in test["alert_rule_test"]
    }
    assert tested == {(rule["alert"], firing) for rule in RULES for firing in (True, False)}


def test_the_runbook_has_each_alert_with_its_severity_and_no_other():
    runbook = (ROOT / "docs/runbook.md").read_text()
    entries = re.findall(r"^### (\w+)\n\n\*\*(\w+)\.\*\* \S", runbook, re.MULTILINE)
    assert entries == [(rule["alert"], rule["labels"]["severity"].title()) for rule in RULES]
    assert runbook.count("\n### ") == len(RULES)
    for rule in RULES:
        assert rule["annotations"]["runbook"] == f"docs/runbook.md#{rule['alert'].lower()}"
