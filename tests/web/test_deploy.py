"""The shipped files. tests/lab/test_web.py runs their queries in a real Prometheus."""

import subprocess

import yaml

from tests.web.scrapes import ALERTS, DASHBOARD, PROMETHEUS_FILES, tool


def promtool(*words):
    command = [tool("promtool"), *words]
    result = subprocess.run(command, cwd=PROMETHEUS_FILES, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_scrape_configuration_and_its_rules_are_valid():
    promtool("check", "config", "prometheus.yml")


def test_every_alert_is_seen_both_quiet_and_firing():
    promtool("test", "rules", "alerts_test.yml")
    tests = yaml.safe_load((PROMETHEUS_FILES / "alerts_test.yml").read_text())["tests"]
    seen = {(c["alertname"], bool(c["exp_alerts"])) for t in tests for c in t["alert_rule_test"]}
    assert seen == {(name, fires) for name in ALERTS for fires in (False, True)}


def test_no_panel_lies_on_another_or_off_the_grid():
    cells = [
        (box["x"] + column, box["y"] + row)
        for box in (panel["gridPos"] for panel in DASHBOARD["panels"])
        for column in range(box["w"])
        for row in range(box["h"])
    ]
    assert len(set(cells)) == len(cells)
    assert max(column for column, _ in cells) == 23
