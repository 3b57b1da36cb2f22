"""Write docs/api.md from the docstrings: python docs/make_api.py"""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path

import zonest as zs

PAGE = Path(__file__).with_name("api.md")
ESTIMATOR = zs.L1Filter.__base__
TABLES = {"Parameters": "parameter", "Attributes": "attribute", "Returns": "returns", "Raises": "raises"}


def signature(function: Callable[..., object]) -> str:
    """Return the parameters, less `self` and the annotations, which the docstrings give in words."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def prose(text: str) -> str:
    """Turn reStructuredText's literals into Markdown's."""
    return re.sub(r"^::\n\n", "", text, flags=re.MULTILINE).replace("``", "`").strip("\n")


def table(heading: str, body: str) -> str:
    """Turn the entries of a numpydoc section into a table."""
    rows = [f"| {heading} | |", "| --- | --- |"]
    for entry in re.split(r"\n(?=\S)", body.strip()):
        head, _, text = entry.partition("\n")
        name, _, kind = head.partition(" : ")
        text = " ".join([f"*{kind}.*" if kind else "", *prose(text).split()]).strip().replace("|", r"\|")
        rows.append(f"| `{name}` | {text} |")
    return "\n".join(rows)


def docstring(item: object) -> Iterator[str]:
    """Yield the blocks of a numpydoc docstring."""
    summary, *sections = re.split(r"^(\w+)\n-{3,}\n", inspect.getdoc(item) or "", flags=re.MULTILINE)
    yield prose(summary)
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title in TABLES:
            yield table(TABLES[title], body)
        else:
            yield f"```pycon\n{body.strip()}\n```" if title == "Examples" else prose(body)


def members(cls: type) -> Iterator[str]:
    """Yield the blocks for the properties and methods that a class itself defines."""
    for name, member in vars(cls).items():
        if not name.startswith("_") and isinstance(member, property):
            yield f"#### `{cls.__name__}.{name}`"
            yield from docstring(member)
        elif not name.startswith("_") and inspect.isroutine(method := getattr(cls, name)):
            yield f"#### `{cls.__name__}.{name}{signature(method)}`"
            yield from docstring(method)


def entry(item: Callable[..., object]) -> Iterator[str]:
    """Yield the blocks for a class or a function."""
    yield f"### {item.__name__}"
    if item not in (ESTIMATOR, zs.Bounds, zs.DesignError):  # users do not build these
        call = textwrap.fill(f"zs.{item.__name__}{signature(item)}", 100, subsequent_indent="    ")
        yield f"```text\n{call}\n```"
    yield from docstring(item)
    if inspect.isclass(item):
        yield from members(item)


def chapter(item: object) -> str:
    """Return the heading that an item goes under."""
    if not inspect.isclass(item):
        return "Functions"
    return "Estimators" if issubclass(item, ESTIMATOR) else "Classes"


def render() -> str:
    """Return the page."""
    items = sorted([ESTIMATOR, *(getattr(zs, name) for name in zs.__all__)], key=chapter)
    blocks = ["# API reference", "Made from the docstrings by `python docs/make_api.py`. `zs` is `zonest`."]
    for title, group in groupby(items, chapter):
        group = list(group)
        blocks += [f"## {title}", ", ".join(f"[{item.__name__}](#{item.__name__.lower()})" for item in group)]
        if title == "Estimators":
            blocks.append("`Estimator` stands for any of them: they all have its properties and methods.")
        blocks += [block for item in group for block in entry(item)]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
