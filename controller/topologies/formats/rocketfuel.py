"""Rocketfuel's router maps (`.cch`) and its inferred latencies and weights (`.intra`)."""

import re
from pathlib import PurePath

from controller.text.files import content_lines
from controller.text.wording import count, quote, some
from controller.topologies.draft import Draft, DraftLink, DraftNode

# uid @place [+] [bb] (count) [&externals] -> <neighbour>... {-external}... =name[!] rN
_ROUTER = re.compile(r"(?P<uid>\d+)\s+@(?P<place>\S*)")
_NEIGHBOUR = re.compile(r"<(\d+)>")
_EXTERNAL_ROUTER = re.compile(r"-\d+(\s|$)")


def read_intra(text: str, draft: Draft) -> None:
    # Both files of a map have the same layout; only the name tells what the number is.
    file = PurePath(draft.source).name.lower()
    criterion = "cost" if "weight" in file else "delay"
    if criterion == "delay" and not ("latenc" in file and ".intra" in file):
        draft.warn(
            next(content_lines(text), (None,))[0],
            "nothing says what the third column is, so it is read as delays in ms, as in "
            "Rocketfuel's latencies.intra; to say, add a first line such as 'a b delay_ms'",
        )
    draft.format = "Rocketfuel weights" if criterion == "cost" else "Rocketfuel latencies"
    for number, line in content_lines(text):
        fields = line.split()
        if len(fields) != 3:
            raise draft.error(number, f"expected 'from to value', found {quote(line)}")
        value = draft.amount(fields[2], f"the {criterion}", number)
        a, b = (name.replace("+", " ") for name in fields[:2])
        for name in (a, b):
            if name not in draft.nodes:
                draft.add_node(name, DraftNode(place=name.rstrip("0123456789")), number)
        draft.add_link(DraftLink(a, b, number, {criterion: value}, one_way=True))


def read_cch(text: str, draft: Draft) -> None:
    draft.format = "Rocketfuel router map"
    pairs: set[tuple[str, str]] = set()
    external = 0
    for number, line in content_lines(text):
        if _EXTERNAL_ROUTER.match(line):
            external += 1
            continue
        router = _ROUTER.match(line)
        if not router or "->" not in line:
            raise draft.error(number, f"expected 'uid @place ... -> <uid>...', found {quote(line)}")
        uid, place = router["uid"], router["place"].replace("+", " ")
        draft.add_node(uid, DraftNode(place="" if place in ("T", "?") else place), number)
        for neighbour in _NEIGHBOUR.findall(line):
            if (neighbour, uid) not in pairs and (uid, neighbour) not in pairs:
                pairs.add((uid, neighbour))
                draft.add_link(DraftLink(uid, neighbour, number))
    if external:
        draft.notes.append(f"Dropped {count(external, 'external router')}.")
    _drop_links_to_undeclared_routers(draft)


def _drop_links_to_undeclared_routers(draft: Draft) -> None:
    broken = [link for link in draft.links if link.b not in draft.nodes]
    if broken:
        undeclared = dict.fromkeys(link.b for link in broken)
        draft.links = [link for link in draft.links if link.b in draft.nodes]
        draft.warnings.append(
            f"{draft.source} seems cut short. From line {broken[0].where} on, it names "
            f"{count(len(undeclared), 'router')} that it never declares ({some(undeclared)}); "
            f"dropped {count(len(broken), 'link')} to them."
        )
