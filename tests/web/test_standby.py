"""What a cluster's controllers show. tests/cluster has how they come to it."""

from dataclasses import replace

import pytest

from controller.view import View
from tests.support.page_backend import MASTER, STANDBY, clustered


@pytest.fixture
def standby(backend):
    view = clustered(backend.current)
    cluster = view.cluster._replace(own=STANDBY, is_master=False, peers=(STANDBY, MASTER))
    backend.current = View(view.now, view.config, type(view.snapshot)(), cluster=cluster)
    return backend


def test_the_page_of_a_master_that_stands_by_leads_to_the_new_one(page, backend):
    backend.current = view = clustered(backend.current)
    page.poll()
    page.shows("#role", "master")
    other = STANDBY._replace(digests={"drain": "1"})
    backend.change(
        cluster=view.cluster._replace(is_master=False, master=other, peers=(MASTER, other))
    )
    page.poll()
    page.shows("#headline", "Standby")
    page.shows("#standby", f"{STANDBY.url}: drain")
    assert page.find("#standby a").get_attribute("href").startswith(f"{STANDBY.url}/#")
    assert not page.texts("main")
    backend.change(cluster=view.cluster._replace(is_master=False, master=None))
    page.poll()
    page.shows("#headline.down", "No master")
    backend.current = view
    page.poll()
    page.until(lambda: page.links("path"))


@pytest.mark.parametrize("words", ["routes", "links", "hosts", "drains", "explain render ams"])
def test_a_command_on_a_standby_fails_and_names_the_master(standby, command, words):
    assert f"Ask it with --url {MASTER.url}" in command(*words.split(), code=2)


def test_status_says_which_of_the_two_it_is(standby, command):
    text = command("status")
    assert "is a standby of the cluster backbone" in text and "SLA is met" not in text
    assert f"pareto-sdn status --url {MASTER.url}" in text
    standby.current = clustered(standby.current)
    assert f"the master of the cluster backbone. Standing by: {STANDBY.url}." in command("status")


def test_no_address_is_given_for_another_machines_loopback(standby, command):
    hidden = MASTER._replace(url="http://127.0.0.1:9653")
    cluster = standby.current.cluster._replace(master=hidden, peers=(STANDBY, hidden))
    standby.current = replace(standby.current, cluster=cluster)
    text = command("status") + command("routes", code=2)
    assert "http://127.0.0.1:9653 on one" in text and "--url" not in text
