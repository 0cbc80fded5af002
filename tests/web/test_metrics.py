import math
import subprocess
from dataclasses import replace

import pytest

from tests.support.page_backend import AMS_FRA, AWKWARD, ODD_SERVICE, TAGGED, contended
from tests.web.scrapes import Scrape, tool


@pytest.fixture
def scrape(client):
    return lambda: Scrape(client.get("/metrics").text)


def test_promtool_remarks_only_on_the_unit_of_the_promised_name(client, backend):
    backend.configure(switches=backend.current.config.switches | {"two\nlines} inf\n": 6})
    command = [tool("promtool"), "check", "metrics"]
    result = subprocess.run(command, input=client.get("/metrics").data, capture_output=True)
    assert (result.stdout + result.stderr).decode().strip().splitlines() == [
        'pareto_sdn_link_available_bits_per_second use base unit "bytes" instead of "bits"'
    ]


def test_every_series_has_our_prefix_and_labels_of_its_own(scrape, backend):
    backend.configure(switches={"6": 1})  # switch 6 has no name, and would be shown as "6" too
    keys = [(sample.name, *sorted(sample.labels.items())) for sample in scrape().samples]
    assert len(set(keys)) == len(keys)
    assert all(name.startswith("pareto_sdn_") for name, *_ in keys)


@pytest.mark.parametrize(
    ("name", "labels", "values"),
    [
        ("link_delay_seconds", {"src": "ams", "dst": "fra"}, [0.005]),
        ("link_delay_seconds", {"src": AWKWARD, "dst": TAGGED}, [0.03, 0.031]),
        ("link_available_bits_per_second", {"src": "fra", "dst": "ams"}, [6e7]),
        ("link_capacity_bytes_per_second", {"src": "fra", "dst": "ams"}, [1e8 / 8]),
        ("link_utilisation_ratio", {"src": "ams", "dst": AWKWARD}, [0.9]),
        ("link_delay_age_seconds", {"src": "ams", "dst": "fra"}, [0.5]),
        ("link_loss_age_seconds", {"src": "fra", "dst": AWKWARD}, []),
        ("link_assumed", {"criterion": "cost"}, [1, 1]),
        ("link_criterion", {"src": "ams", "dst": "fra", "criterion": "risk"}, [2]),
        ("link_up", {"src": "6"}, [0]),
        ("link_down_info", {"src": "6", "reason": "port down"}, [1]),
        ("link_delay_seconds", {"src": "6"}, []),
        ("route_sla_met", {}, [1, 0, 1, 0]),
        ("route_up", {}, [1, 0, 1, 1]),
        ("route_delay_seconds", {"service": "render"}, [0.012]),
        ("route_bandwidth_bytes_per_second", {"service": ODD_SERVICE}, [math.inf, 6e7 / 8]),
        ("route_margin_ratio", {"service": "render"}, [0.4]),
        ("route_front_approximate", {}, [0, 0, 0, 1]),
        ("route_unprotected_links", {}, [1, 0, 0]),
        ("route_reply_bytes_per_second", {"service": "render", "ingress": "ams"}, [9e6 / 8]),
        ("route_target_info", {"target": "10.0.0.3"}, [1, 1]),
        ("route_criterion", {"service": "render", "criterion": "risk"}, [4]),
        ("route_moves_total", {"reason": "failure"}, [1, 0]),
        ("service_routes", {"state": "down"}, [1, 0]),
        ("target_healthy", {}, [1, 1, 0]),
        ("target_load", {}, [0.4]),
        ("switch_connected", {}, [1, 1, 1, 1, 0]),
        ("compute_seconds_bucket", {}, [5, 8, 9, 10]),
        ("install_seconds_sum", {}, [0.75]),
        ("openflow_errors_total", {"type": "flow_mod_failed"}, [2]),
        ("unmatched_rows", {}, [1]),
        ("links_without_row", {}, [1]),
        ("build_info", {"framework": "ryu 4.34"}, [1]),
    ],
)
def test_a_series_says_what_the_view_does(scrape, name, labels, values):
    assert scrape().values(name, **labels) == values


def test_a_refused_reload_is_exported(scrape, backend):
    assert scrape().values("config_last_reload_successful") == [1]
    backend.change(config_error="net.yaml:3: broken")
    assert scrape().values("config_last_reload_successful") == [0]


def test_a_removed_service_takes_all_its_series_with_it(scrape, backend):
    assert len(scrape().naming("render")) > 20
    backend.configure(services={ODD_SERVICE: backend.current.config.services[ODD_SERVICE]})
    assert scrape().naming("render") == scrape().naming("10.0.0.2") == set()


def test_a_removed_link_takes_all_its_series_with_it(scrape, backend):
    def series():
        return [s for s in scrape().samples if {"ams", "fra"} <= set(s.labels.values())]

    assert len(series()) > 20
    snapshot = backend.current.snapshot
    kept = {link: v for link, v in snapshot.links.items() if AMS_FRA not in (link, link.reverse)}
    backend.change(snapshot=replace(snapshot, links=kept))
    assert series() == []


def test_branches_limits_and_refusals_have_series_only_where_they_apply(scrape, backend):
    def found(name, *labels):
        samples = [each for each in scrape().samples if each.name == f"pareto_sdn_{name}"]
        return [(*map(each.labels.get, labels), each.value) for each in samples]

    assert not found("branch_weight_ratio") and not found("route_admitted")
    backend.current = contended(backend.current)
    assert found("branch_weight_ratio", "branch") == [("1", 0.75), ("2", 0.25)]
    assert found("branch_reply_bytes_per_second") == [(7e6 / 8,), (2e6 / 8,)]
    assert found("route_admitted") == [(1,), (0,), (1,), (0,)]
    assert found("route_request_limit_bytes_per_second", "ingress") == [(AWKWARD, 6.5e7 / 8)]
    assert found("route_shortage_info", "full") == [(f"link {AWKWARD} - ams", 1)]
    assert found("route_shortage_held_bytes_per_second", "holder") == [("render at ams", 2e7 / 8)]
    assert found("programs_total", "result") == [("taken", 2), ("failed", 1)]
