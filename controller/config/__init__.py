"""The configuration: one YAML file and its link table, read into frozen dataclasses.

Each key is declared once, as a field of its section's dataclass:

    period: float = key(2.0, quantity("time", 0.05, 600), "Between two probes on a port.")

That gives its default, its form and its description. A form reads a value and knows its JSON
Schema, so the reading, the errors and the schema all follow from the declaration (`values`,
`keys`). `model` has the top level and the small sections; `switches`, `link_table`, `policies`,
`services`, `flows`, `sites` and `cluster` have their own.

Loading has three steps. The YAML becomes a tree of plain text with lines (`document`).
The keys are read in the order of their declarations, so one can refer to an earlier one, as a
service does to a policy. Last come the link table and the checks that span sections. A mistake is
recorded with its file and line, and reading goes on, so that the user sees all of them at once.
"""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from controller.config import cluster, document, services, sites
from controller.config.keys import keys_of, read_keys
from controller.config.link_table import read_link_table, with_default
from controller.config.model import EXTENSION, HISTORY_VARIABLE, HTTP, Config
from controller.config.policies import POLICY, Policy
from controller.config.values import Scope, Value
from controller.errors import InputError
from controller.model.addresses import is_ipv6
from controller.model.network import Host
from controller.text import files
from controller.text.problems import Place
from controller.text.wording import quote

_WITH_ROUTES = "services", "flows"


def load_config(
    path: str | os.PathLike[str],
    replacing: Config | None = None,
    hosts: Mapping[str, Host] | None = None,
) -> Config:
    """Read a configuration and its link table. `InputError` lists every error, one to a line.

    On a reload, `replacing` is the one in force, which shows more files to be half written, and
    `hosts` are the live hosts by address, which no service may take.
    """
    return read_config(path, replacing, hosts)[0]


def read_config(
    path: str | os.PathLike[str],
    replacing: Config | None = None,
    hosts: Mapping[str, Host] | None = None,
) -> tuple[Config, Value]:
    """`load_config`, and the file's tree, by which further checks can name their lines."""
    root = _read_document(Path(path))
    problems = root.scope.problems
    config = _read_keys(root)
    sites.check_together(root, config.addresses)
    services.check_health_rates(root.scope, config.addresses)
    _check_ending(config, root)
    config = _with_link_table(config, root)
    if replacing and not problems.error_count:
        _check_nothing_is_cut(config, root, replacing)
    _check_no_host_is_cut_off(config, root, hosts or {})
    history = _history(config, root)
    problems.raise_errors()
    modules = dict.fromkeys(function.file for function in root.scope.functions)
    sources = (Path(path), config.link_data, config.http.token_file, *modules)
    config = replace(
        config,
        history=history,
        files=tuple(file.absolute() for file in sources if file),
        link_data=config.link_data and config.link_data.absolute(),
        warnings=problems.warnings,
        digests=cluster.digests_of(config) if (replacing or config).cluster else {},
    )
    return config, root


def parse_policy(mapping: Mapping[str, object], config: Config) -> Policy:
    """Read a policy that has the keys of the file's, with `config`'s switches and criteria."""
    scope = Scope(file="", config=vars(config))
    policy = POLICY.read(replace(document.from_data(mapping, scope), keys="policy", name="what-if"))
    scope.problems.raise_errors()
    assert policy is not None
    return policy


def _read_document(path: Path) -> Value:
    scope = Scope(str(path), vars(Config()))
    text, guess = files.decode(files.read_bytes(path, document.MAX_BYTES), scope.file)
    if guess:
        scope.problems.warn(Place(scope.file), files.GUESSED_ENCODING.format(guess))
    root = document.parse_yaml(text, scope)
    if isinstance(root.content, dict):  # their anchors have done their work
        root.content = {k: v for k, v in root.content.items() if not k.startswith(EXTENSION)}
    if not root.content:
        message = "the file is empty or half written; the least it can hold is 'version: 1'"
        raise root.place.refusal(message)
    return root


def _read_keys(root: Value) -> Config:
    fields = root.scope.config
    for name, found in read_keys(root, keys_of(Config)):
        fields[name] = found  # at once, as the next key may refer to it
    if "http" not in root:  # the environment can still give a token
        fields["http"] = HTTP.read(document.from_data({}, root.scope))
    return Config(**fields)


def _with_link_table(config: Config, root: Value) -> Config:
    """The table's rows, and the defaults that the operator's own criteria take from them."""
    problems = root.scope.problems
    errors = problems.error_count
    if config.link_data:
        try:
            rows = read_link_table(config.link_data, config.switches, config.criteria, problems)
            config = replace(config, link_rows=rows)
        except InputError as error:
            root["link_data"].error(str(error))
    if problems.error_count > errors or ("link_data" in root and not config.link_data):
        return config  # a table with errors says nothing about which values it lacks
    links = [row.values for row in config.link_rows]
    own = (with_default(each, root["criteria"][each.name], links) for each in config.criteria)
    return replace(config, criteria=tuple(own))


def _check_ending(config: Config, root: Value) -> None:
    """A file cut between two lines is still YAML, but may leave a policy with no service."""
    used = {service.policy.name for service in config.all_services.values()}
    unused = next((name for name in config.policies if name not in used), None)
    if unused is None:
        return
    if not config.all_services:
        root["policies"][unused].warn("no service uses this policy, as there are no services")
        return
    ending = list(root.entries())[-1]
    names = list(getattr(config, ending)) if ending in _WITH_ROUTES else []
    if names and "default" not in config.policies:
        last = root[ending][names[-1]]
        # A mistake among the services, such as a misspelt name, is the likelier cause.
        if "policy" not in last and not root.scope.problems.has_error_from(root[ending].place):
            last.error(
                f"the file ends with no 'policy' here, and {quote(unused)} is unused; is it "
                "half written? If not, write 'policy: default'"
            )


def _check_nothing_is_cut(config: Config, root: Value, replacing: Config) -> None:
    for section, other in (_WITH_ROUTES, _WITH_ROUTES[::-1]):
        what = section.removesuffix("s")
        if getattr(replacing, section) and section not in root:
            advice = f"To remove every {what}, write '{section}: {{}}'"
            root.error(f"the key '{section}' is gone; is the file half written? {advice}")
        for name in getattr(replacing, section).keys() & getattr(config, other).keys():
            root[other][name].error(f"a running {what} has this name; give the new one another")
    for name in config.services.keys() & replacing.services.keys():
        if is_ipv6(config.services[name].address) != is_ipv6(replacing.services[name].address):
            cause = "a running service cannot change its family; give the new one another name"
            root["services"][name]["address"].error(cause)
    if replacing.link_rows and config.link_data and not config.link_rows:
        advice = "To do without it, remove 'link_data'"
        root["link_data"].error(f"the table has no rows; is it half written? {advice}")


def _check_no_host_is_cut_off(config: Config, root: Value, hosts: Mapping[str, Host]) -> None:
    def check(address: str, value: Value, whose: str) -> None:
        if (host := hosts.get(address)) and not host.network:
            where = f"{config.switch_name(host.port.switch)} port {host.port.number}"
            value.error(
                f"{address} is the address of a live host, on {where}; the {whose} would cut it off"
            )

    for name, service in config.services.items():
        if service.address:
            check(service.address, root["services"][name]["address"], "service")
    for address in sorted(config.addresses.gateways):
        check(address, root["gateway"], "gateway")


def _history(config: Config, root: Value) -> Path | None:
    """The environment comes first: a service manager knows where the controller may write."""
    if name := os.environ.get(HISTORY_VARIABLE):
        history, source = Path(name), replace(root, line=0, keys=HISTORY_VARIABLE)
    elif config.history:
        history, source = config.history, root["history"]
    else:
        return None
    inputs = {
        "the configuration": Path(root.scope.file),
        "the link table": config.link_data,
        "the token's file": config.http.token_file,
    }
    for what, file in inputs.items():
        if file and _is_same_file(file, history):
            source.error(f"this is {what}; the history needs a file of its own, such as events.db")
    return history.absolute()


def _is_same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:  # a history is made when it is first needed
        return False
