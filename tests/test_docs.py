"""The manual's code runs, its links resolve, and its reference matches the docstrings."""

import doctest
import importlib
import inspect
import pkgutil
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import zonest as zs

ROOT = Path(__file__).resolve().parents[1]
PAGES = {page.relative_to(ROOT).as_posix(): page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
PYTHON_BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def read(page):
    return page.read_text(encoding="utf-8")


def without_blocks(page):
    return re.sub(r"^```.*?^```", "", read(page), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", without_blocks(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.filterwarnings("ignore:the model and its noise bounds cannot explain", "ignore:.*non-interactive")
@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if PYTHON_BLOCK.search(read(page))])
def test_the_code_of_a_page_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")
    text, namespace = read(PAGES[name]), {"__name__": "__main__"}
    try:
        for block in PYTHON_BLOCK.finditer(text):
            padding = "\n" * text.count("\n", 0, block.start(1))  # so that a traceback shows the page's own line
            exec(compile(padding + block[1], str(PAGES[name]), "exec"), namespace)
    finally:
        plt.close("all")


@pytest.mark.filterwarnings("ignore:the model and its noise bounds cannot explain")
@pytest.mark.parametrize("name", ["readme_0_1_0.py", "tutorial_0_1_0.py"])
def test_the_code_of_a_released_manual_still_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")
    try:
        runpy.run_path(str(ROOT / "tests" / "released" / name), run_name="__main__")
    finally:
        plt.close("all")


def test_every_example_in_a_docstring_runs():
    # The public classes claim the module "zonest", so doctest finds them there, but skips their methods.
    modules = [zs, *(importlib.import_module(found.name) for found in pkgutil.walk_packages(zs.__path__, "zonest."))]
    classes = [item for item in vars(zs).values() if inspect.isclass(item)]
    finder, runner = doctest.DocTestFinder(), doctest.DocTestRunner()
    found = [test for module in modules for test in finder.find(module, extraglobs=vars(zs))]
    found += [test for cls in classes for test in finder.find(cls, module=False, globs=vars(zs))]
    results = [runner.run(test) for test in {test.docstring: test for test in found}.values()]

    prompts = sum(len(re.findall(r"^ *>>> ", read(file), re.MULTILINE)) for file in Path(zs.__path__[0]).rglob("*.py"))
    assert sum(result.attempted for result in results) == prompts > 0
    assert not any(result.failed for result in results)


def test_the_api_reference_is_up_to_date():
    page = runpy.run_path(str(ROOT / "docs" / "make_api.py"))["render"]()
    assert read(ROOT / "docs" / "api.md") == page, "run python docs/make_api.py"
    assert all(f"\n### {name}\n" in page for name in zs.__all__)
    assert page.count(".step(y, u=None, *, t=None)") == 1


@pytest.mark.parametrize("name", PAGES)
def test_relative_links_resolve(name):
    page, broken = PAGES[name], []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", without_blocks(page))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target)):
            broken.append(link)
    assert not broken
