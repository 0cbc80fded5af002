"""What `pareto-sdn plan` and `pareto-lab replay` share, to compare policies on a matrix."""

import argparse

from controller.errors import InputError
from controller.text import units

DEMANDS_HELP = "a traffic matrix: CSV, .xlsx, or a file of SNDlib or REPETITA"


def add_matrix_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--policy",
        action="append",
        default=[],
        metavar="POLICY",
        help="a name in the configuration, module:function, a criterion, balanced or shortest; "
        "repeat it to compare several, with shortest as the baseline",
    )
    parser.add_argument(
        "--load",
        type=_share,
        metavar="SHARE",
        help="scale the demands until shortest paths offer the busiest link this share of its "
        "capacity, such as 120%% or 1.2",
    )


def label(policy: str, function_failed: object) -> str:
    """So that no table or plot passes off what `prefer` did as the function's work."""
    return f"{policy} (FUNCTION FAILED)" if function_failed else policy


def _share(text: str) -> float:
    try:
        share = units.parse(text, "number")
    except InputError:
        share = 0.0
    if not share:
        raise argparse.ArgumentTypeError(f"{text!r} is not a share above 0, such as 120% or 1.2")
    if share > 10 and units.is_bare(text):
        raise argparse.ArgumentTypeError(f"write {text}% if {text} is a percentage")
    return share
