"""The Rocketfuel maps: their names, their checksums, and where they are kept.

The maps are by Spring, Mahajan and Wetherall (SIGCOMM 2002), and their weights and latencies by
Mahajan, Spring, Wetherall and Anderson (IMW 2002). They state no licence, so we ship none of them.
"""

import os
from pathlib import Path

from controller.errors import InputError

PAPER_TOPOLOGIES = ("as3967", "as1755", "as1755-r0", "as1221-r0", "as3967-r1")
"""The five topologies of the paper's experiments, smallest first."""

# The SHA-256 of each known file, by its network's AS number.
_ROUTER_MAPS = {
    "1221": "296fa5db1aa7422fbe78bd48d863b301f7f7548c6ac72271ee0783ae8142b08d",
    "1221.r0": "a23d15704be6e08aa57dbffa4251be2e675fb3784a6e56f8ba08a243813d9ba3",
    "1221.r1": "efcc49fa05e36f4c09eb8f242343534c27f8264a3ea3369970137d4773eac334",
    "1239": "443b06dac1b0b5fe16bdcafefe37fe339dbc88fbeb47ec53996bd44bf040b79e",
    "1239.r0": "2b3d6cfca8bb49d709bed36eed06c9ee9a0bbd21e5acb8376295881779a5be0f",
    "1755.r0": "d79c7983feb43f44fcb0fd0a82c8ad2b6e38aa0b54af5818f9efeb56dc5914f2",
    "1755.r1": "221e6942309acadc1139bde056f83d2087e1856629b6e318e40bd7062288ef7a",
    "3257.r0": "6494dc8e480ca48cb654ad139d93a55e40d04c9c5ef4d8bc99a6500716a2900a",
    "3356.r0": "2fd3a31d0670e530800917b9a0d7df7dac620a3f193fe629f22eccbda24124e7",
    "3967": "37183def208a3d52c351f96c40d2f395cd34b03875232d5bb6e4faf8c2344a97",
    "3967.r0": "77e82fd25726ab31bc62405142ffbca1541aba17ae2ef1d8e7949cac729a603a",
    "3967.r1": "430aa904e7a84ce8e00ecb2b87833d9d6d653c1702452255a17b17643f5e4c99",
    "6461.r0": "69b56c5f44841f38889067c5b6340176a2624233a3c58d7f12c10fa6a8680629",
    "7018.r0": "d6475186a0004236ead6a0c09be5f90d1f407a0ad4b50841db07f37685e5886e",
}
_LATENCIES = {
    "1221": "f94b0e6324f82a9e64f75838d855bddc65a6884068e4c845df0ec02ba403eef9",
    "1239": "a084360c144b3ba2c3ed6e9fd34452e938952e532e9a1f6f6eafb955bf7ccd4d",
    "1755": "fdee72ed6ba0025c8fb0fbaace30b94b35a45ff611f235d50293ec1ffc406088",
    "3257": "7e8075f06fd6abed304016ba54eb590077274c787f86301e1f8852a8c269bc73",
    "3967": "3887faf4b71d1049d453cf4b29d598312d117a9a1eb86a8d7c913d59af6bb386",
    "6461": "3aed3e90f4a91cd8baab753b048f222359a92a548e274591493ac96c0c9619a3",
}
_WEIGHTS = {
    "1221": "045fc1500513dfe637ea6ff784bc3d5397383b2a94bef9a456d714ebc70f680b",
    "1239": "4dd37a4f5d33ec74a1c9fdcf33914d1968fd48fbb55162b6ffb1851ef8b8fc6f",
    "1755": "a67a07c7936efc9229daf024868596740825d3600eb2eaea78d5c9a0ca24cff7",
    "3257": "3c47c6182ab89065ba66d68c15f6ffb71a5c33da2ddd7379fbab9fd6d4517e4f",
    "3967": "061cea766141671c219b7be2ac9302c0b06df90f9a027ba2bf0df3b5aea55c96",
    "6461": "a225fdac029bf8688a225d55ac6e6127ba71b668fa7714cab0ee632126ccb134",
}

CHECKSUMS = {
    **{f"cch/{number}.cch": checksum for number, checksum in _ROUTER_MAPS.items()},
    **{f"weights/{number}/latencies.intra": checksum for number, checksum in _LATENCIES.items()},
    **{f"weights/{number}/weights.intra": checksum for number, checksum in _WEIGHTS.items()},
}
"""By each file's place in the `rocketfuel` folder."""

MAP_FILES = {
    **{f"as{number}-full": f"cch/{number}.cch" for number in _ROUTER_MAPS if number.isdigit()},
    **{f"as{part}".replace(".", "-"): f"cch/{part}.cch" for part in _ROUTER_MAPS if "." in part},
    **{f"as{number}": f"weights/{number}/latencies.intra" for number in _LATENCIES},
}

CUT_SHORT = "cch/6461.r0.cch"
"""The only known copy of this file is damaged, so a sound archive may well hold another."""


class RocketfuelMissing(InputError):
    """A Rocketfuel map was named, and its file has not been fetched."""


def cache() -> Path:
    """The user's own folder for data, which fetching fills."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pareto-sdn"


def _folders() -> list[Path]:
    roots = [cache()]
    if chosen := os.environ.get("PARETO_SDN_DATA"):
        roots.insert(0, Path(os.path.expanduser(chosen)))
    if user := os.environ.get("SUDO_USER"):  # the lab runs as root, on maps that the user fetched
        roots.append(Path(os.path.expanduser(f"~{user}/.cache/pareto-sdn")))
    return [root / "rocketfuel" for root in dict.fromkeys(roots)]


def find_map(name: str) -> Path:
    for folder in _folders():
        if os.path.isfile(path := folder / MAP_FILES[name]):
            return path
    raise RocketfuelMissing(
        f"{name} is a Rocketfuel map, and {MAP_FILES[name]} is not in "
        f"{' or '.join(map(str, _folders()))}. Get the maps with `pareto-sdn fetch rocketfuel`."
    )
