"""The package's folders are layers, and its imports have no circle."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import zonest

ROOT = Path(zonest.__path__[0])
LAYERS = [
    "_core",
    "_base",
    "_numerics",
    "_sets",
    "_models",
    "_logs",
    "_results",
    "_storage",
    "_design",
    "_exact",
    "_estimators",
]
MODULES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for file in ROOT.rglob("*.py")
}


def imports(node):
    """Yield the modules of the package that some code imports, for types too. A `plot` method's import is lazy."""
    if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "zonest":
        module = node.module.partition(".")[2]
        for alias in node.names:
            inner = f"{module}.{alias.name}".lstrip(".")
            yield inner if inner in MODULES or not module else module
    elif not (isinstance(node, ast.FunctionDef) and node.name == "plot"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


GRAPH = {name: set(imports(ast.parse(file.read_text(encoding="utf-8")))) for name, file in MODULES.items()}


def test_there_is_no_circle():
    assert set(TopologicalSorter(GRAPH).static_order()) >= set(MODULES)


def test_each_folder_imports_only_from_those_below():
    def height(module):
        folder = module.partition(".")[0]
        return LAYERS.index(folder) if folder in LAYERS else len(LAYERS)

    assert [(name, other) for name, others in GRAPH.items() for other in others if height(other) > height(name)] == []
