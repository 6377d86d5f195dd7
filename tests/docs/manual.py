"""Finds the blocks and the ssmctl commands in README.md and docs/*.md."""
import re
import textwrap
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]

# A command that matches none of these is run.
LEFT_OUT = {
    "is a synopsis": r"\.\.\.|\s[A-Z]{3,}(\s|\.toml|$)|^ssmctl \w+ \| ",
    "is an argument of another tool": r"^(\S+=\S+ )*(tools/|make |sudo )|\{wav\}",
    "needs a MIDI port": r"\bmidi:|\bplay \S+\.mid$",
    "needs a camera": r"\bv4l2:",
    "needs a room": r"\bcalibrate .*\balsa:",
    "needs a CD drive": r"\bcdda:(\s|$)",
    "needs a device node": r"/dev/(?!null)",
    "needs the kernel module": r"\bkernel:|--provider kernel",
}

CODE = re.compile(r"""
    ^[ ]*```(?P<language>\S*)\n (?P<fenced>(?s:.*?)) ^[ ]*```$
  | (?<=\n\n) (?P<indented>(?:[ ]{4}.*\n)+)
  | `(?P<inline>(?:(?!\n\n)[^`])+)`
""", re.MULTILINE | re.VERBOSE)


@dataclass(frozen=True)
class Block:
    page: str
    line: int
    kind: str
    text: str

    def __str__(self):
        return f"{self.page}:{self.line}"


def kind_of(language, text):
    if text.startswith("ssm-playlist"):
        return "playlist"
    if language != "toml":
        return language or "sh"
    if "[[target]]" in text:
        return "calibration"
    if "[[route]]" in text:
        return "map"
    return "setup" if re.search("^version", text, re.MULTILINE) else "part of a setup"


def read_blocks(path):
    page = path.read_text()
    for found in CODE.finditer(page):
        if found["inline"]:
            text = " ".join(found["inline"].split())
            # Prose names a command by its verb alone, which need not be all that it takes.
            if len(text.split()) < 3:
                continue
        else:
            text = textwrap.dedent(found["fenced"] or found["indented"] or "")
        yield Block(str(path.relative_to(ROOT)), page.count("\n", 0, found.start()) + 1,
                    kind_of(found["language"], text), text)


PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCKS = [block for path in PAGES for block in read_blocks(path)]


def blocks(*kinds):
    return [block for block in BLOCKS if block.kind in kinds]


def nearest(kind, to):
    """The block of a kind that a reader of `to` would take, if possible from the same page."""
    return min(blocks(kind), key=lambda block: (block.page != to.page, abs(block.line - to.line)))


def commands(block):
    """Each call of ssmctl as one line without its comment, but for those LEFT_OUT."""
    text = re.sub(r"(?m)(^|[ ])#[ ].*", "", block.text.replace("\\\n", " "))
    lines = [line.strip() for line in re.split(r"\n|(?:(?<= &)| &&|;) (?=ssmctl )", text)]
    return [line for line in lines if re.search(r"\bssmctl\s", line)
            and not any(re.search(rule, line) for rule in LEFT_OUT.values())]
