"""The one reader of the manual: its pages, and their sections, code blocks and tables."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])

_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def read(name):
    """The text of a page, by its file's name alone."""
    (path,) = (path for path in PAGES if path.name == name)
    return path.read_text("utf-8")


def blocks(text, language):
    """The code blocks in one language. There must be some, or a loop over them tests nothing."""
    found = [body for kind, body in _BLOCK.findall(text) if kind == language]
    assert found, f"there is no {language} block"
    return found


def saved_files(text):
    """The blocks that follow "Save this ... as `NAME`", by that name."""
    asked = re.finditer(r"Save this [^`]*as `(.+?)`", text)
    return {each[1]: _BLOCK.search(text, each.end())[2] for each in asked}


def transcript(text, prompt):
    """Each command typed at a prompt in the console blocks, with what it prints."""
    typed = "".join(blocks(text, "console")).replace("\\\n", "")
    steps = re.split(rf"(?m)^{re.escape(prompt)}", typed)[1:]
    assert steps, f"nothing is typed at {prompt!r}"
    return [tuple(step.split("\n", 1)) for step in steps]


def prose(text):
    """The text with its code blocks blanked out, so that all else keeps its place."""
    return _BLOCK.sub(lambda block: re.sub(".", " ", block[0]), text)


def headings(text):
    return re.findall(r"(?m)^#+ (.*)", prose(text))


def section(text, heading):
    """The text under a heading, with its subsections."""
    plain = prose(text)
    start = re.search(rf"(?m)^(#+) {re.escape(heading)}$", plain)
    assert start, f"there is no heading {heading!r}"
    end = re.compile(rf"(?m)^#{{1,{len(start[1])}}} ").search(plain, start.end())
    return text[start.end() : end.start() if end else None]


def rows(text):
    """The cells of each row of every table, without the headers."""
    bodies = re.findall(r"(?m)^\| --- .*\n((?:\|.*\n)+)", prose(text))
    lines = "".join(bodies).splitlines()
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def names(text):
    """Whatever is set as code within a line."""
    return re.findall(r"`([^`]+)`", prose(text))


def first_column(text):
    return {name for row in rows(text) for name in names(row[0])}
