"""The policies to compare, as `plan` and `replay` take their names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from controller.choosing.functions import Functions
from controller.config import parse_policy, read_config
from controller.config.functions import FUNCTION_NAME, Function
from controller.config.model import Config, Policy
from controller.config.values import Value
from controller.errors import InputError
from controller.model.criteria import Criteria
from controller.text.wording import either, quote, suggest

BASELINE = "shortest"
#: As many as a plot can tell apart.
MAX_POLICIES = 8


class NamedPolicy(NamedTuple):
    name: str
    #: None for the baseline, which no planner decides.
    policy: Policy | None
    #: As a configuration file would have it.
    written: Mapping[str, Any]


class Settings(NamedTuple):
    """A configuration, and its file's content as plain text."""

    config: Config
    written: Mapping[str, Any]

    @classmethod
    def read(cls, file: Path | None) -> "Settings":
        if file is None:
            return cls(Config(), {})
        config, root = read_config(file)
        # Here the matrix brings the traffic that a policy is for.
        warnings = tuple(each for each in config.warnings if "no service uses" not in each)
        return cls(replace(config, warnings=warnings), _plain(root))


def named_policies(words: Sequence[str], settings: Settings) -> list[NamedPolicy]:
    """With none named, the default one. Several are led by the baseline."""
    words = list(dict.fromkeys([words] if isinstance(words, str) else words)) or ["default"]
    if not all(isinstance(word, str) for word in words):
        raise InputError("give each policy by its name, and a function as 'module:function'")
    if words[1:]:
        words = list(dict.fromkeys([BASELINE, *words]))
    if len(words) > MAX_POLICIES:
        raise InputError(f"more than the limit of {MAX_POLICIES} policies, with the baseline")
    policies = [_named(word, settings) for word in words]
    _load_functions(policies)
    return policies


def _load_functions(policies: list[NamedPolicy]) -> None:
    """A slip in one should show now, and not after the other policies have had their turns."""
    with Functions() as functions:
        functions.configure({each.choose for _, each, _ in policies if each and each.choose})
        if failures := functions.failures():
            raise InputError("\n".join(f"{name} {cause}" for name, cause in failures.items()))


def _named(word: str, settings: Settings) -> NamedPolicy:
    config = settings.config
    if word == BASELINE:
        if word in config.policies:
            cause = f"{quote(word)} is the baseline's name; give your policy another"
            raise InputError(f"{config.files[0]}: {cause}")
        return NamedPolicy(word, None, {})
    if word in config.policies:
        return NamedPolicy(word, config.policies[word], settings.written["policies"][word])
    if word == "default":
        return NamedPolicy(word, Policy(), {})
    # A demand has one target, so the targets' load would decide nothing.
    criteria = [name for name, each in Criteria(config.criteria).items() if each.source != "target"]
    if word in ("balanced", *criteria):
        written = {"prefer": word}
        return NamedPolicy(word, replace(parse_policy(written, config), name=word), written)
    if ":" in word:
        function = _function(word, [Path.cwd(), *(file.parent for file in config.files[:1])])
        return NamedPolicy(word, Policy(word, choose=function), {"choose": function.name})
    known = [*config.policies, BASELINE, "default", "balanced", *criteria]
    advice = suggest(word, known) or f"; expected {either([*known, 'module:function'])}"
    raise InputError(f"unknown policy {quote(word)}{advice}")


def _function(word: str, folders: list[Path]) -> Function:
    """From `module:function`, or from `folder/module.py:function`."""
    module, _, name = word.rpartition(":")
    if module.endswith(".py"):
        module, folders = Path(module).stem, [Path(module).absolute().parent]
    if not FUNCTION_NAME.fullmatch(f"{module}:{name}"):
        example = "idea:pick, for the function pick in idea.py"
        raise InputError(f"{quote(word)} is not a module and a function, as in {example}")
    for folder in folders:
        if (function := Function(f"{module}:{name}", folder)).is_found():
            return function
    advice = suggest(module, [file.stem for file in folders[0].glob("*.py")])
    raise InputError(f"no module {quote(module)} is in {folders[0]} or on the Python path{advice}")


def _plain(value: Value) -> Any:
    if isinstance(value.content, dict):
        return {key: _plain(each) for key, each in value.content.items()}
    if isinstance(value.content, list):
        return list(map(_plain, value.content))
    return value.content
