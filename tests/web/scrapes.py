"""Reading scrapes and the shipped Prometheus files."""

import json
import shutil
from pathlib import Path

import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.skipping import lacks

ROOT = Path(__file__).parents[2]
PROMETHEUS_FILES = ROOT / "deploy" / "prometheus"
DASHBOARD = json.loads((ROOT / "deploy" / "grafana" / "dashboard.json").read_text())
ALERTS = {
    rule["alert"]: rule["expr"]
    for group in yaml.safe_load((PROMETHEUS_FILES / "alerts.yml").read_text())["groups"]
    for rule in group["rules"]
}
PANEL_QUERIES = [each["expr"] for panel in DASHBOARD["panels"] for each in panel.get("targets", ())]


def tool(name):
    if path := shutil.which(name):
        return path
    return lacks(f"{name} is not installed; run 'make setup'")


class Scrape:
    def __init__(self, text):
        self.families = list(text_string_to_metric_families(text))
        self.samples = [sample for family in self.families for sample in family.samples]

    def values(self, name, **labels):
        return [
            sample.value
            for sample in self.samples
            if sample.name == f"pareto_sdn_{name}" and labels.items() <= sample.labels.items()
        ]

    def naming(self, value):
        """The names of the series that have this as any label's value."""
        return {sample.name for sample in self.samples if value in sample.labels.values()}
