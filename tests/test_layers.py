"""Imports follow the layers, and run in no circle."""

import ast
import re
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGES = ["metro_env", "exact", "agents", "metro_cli", "experiments"]
# Each part of metro_env may import only those before it.
LOOSE_FILES = ["errors", "messages", "clock", "arrays"]
SUBPACKAGES = ["model", "planning", "analysis", "jit", "io", "passengers", "generator", "viz"]
SUBPACKAGES += ["design", "graph", "runtime", "engine", "simulator", "envs"]
ENGINES = [f"metro_env.{name}" for name in ("graph", "runtime", "engine", "simulator", "envs")]
RULE_CODE = ["metro_env.planning", "metro_env.model.topology"]


def modules_under(root):
    paths = (path for package in PACKAGES for path in (root / package).rglob("*.py"))
    return {".".join(path.relative_to(root).with_suffix("").parts): path for path in paths}


def named_in(module, source):
    """The dotted names that a file imports, wherever and however it does."""
    package = module.rpartition(".")[0]
    whole_packages = [name for name in PACKAGES if f"import {name}" in source]
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and re.search(
            r"(import_module|__import__|resolve_name)$", ast.unparse(node.func)
        ):
            first = node.args[0]
            if isinstance(first, ast.JoinedStr):  # of an f-string, its constant beginning
                first = first.values[0]
            if isinstance(first, ast.Constant):
                yield resolve_name(first.value.rstrip(".").replace(":", "."), package)
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) in whole_packages:
            yield ast.unparse(node)  # metro_env.graph, after a plain import metro_env


def imports_under(root):
    """Pairs of the importing module and the imported one. A package is its ``__init__``."""
    modules = modules_under(root)
    pairs = set()
    for module, path in modules.items():
        for name in named_in(module, path.read_text("utf-8")):
            while name and name not in modules and f"{name}.__init__" not in modules:
                name = name.rpartition(".")[0]
            if name:
                pairs.add((module, name if name in modules else f"{name}.__init__"))
    return {(importer, imported) for importer, imported in pairs if importer != imported}


def forbidden_to(module):
    """The prefixes of the modules that this one may not import."""
    package, part, *_ = module.split(".")
    forbidden = PACKAGES[PACKAGES.index(package) + 1 :]
    if package == "metro_env" and part != "__init__":
        order = [*LOOSE_FILES, *SUBPACKAGES, "__init__"]
        forbidden += [f"metro_env.{later}" for later in order[order.index(part) + 1 :]]
    if package == "exact":
        forbidden += ENGINES
    if module.startswith("exact.checker."):
        forbidden += RULE_CODE
    return tuple(f"{name}." for name in forbidden)


def upward_imports(root):
    return {(a, b) for a, b in imports_under(root) if f"{b}.".startswith(forbidden_to(a))}


def circle_under(root):
    """Files or packages of one folder that import each other, directly or through others."""
    needs = defaultdict(set)
    for pair in imports_under(root):
        one, other = (name.split(".") for name in pair)
        depth = 1  # down to where their paths part
        while one[depth - 1] == other[depth - 1]:
            depth += 1
        needs[".".join(one[:depth])].add(".".join(other[:depth]))
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as circle:
        return set(circle.args[1])
    return set()


def write_tree(root, sources):
    for name, source in sources.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(source)
    return root


def test_imports_follow_the_layers():
    assert upward_imports(ROOT) == set()


def test_every_part_of_metro_env_has_its_place():
    parts = {name.split(".")[1] for name in modules_under(ROOT) if name.startswith("metro_env.")}
    assert parts == {*LOOSE_FILES, *SUBPACKAGES, "__init__"}


def test_no_imports_run_in_a_circle():
    assert circle_under(ROOT) == set()


@pytest.mark.parametrize(
    "source",
    [
        "import metro_env.graph.paths",
        "import os, metro_env.graph as graph",
        "from metro_env import graph",
        "from metro_env import errors, graph as choices",
        "from metro_env.graph.paths import Graph",
        "from .. import graph",
        "from ..graph.paths import *",
        "def late():\n    from metro_env.graph import paths",
        "if TYPE_CHECKING:\n    from metro_env.graph import paths",
        "importlib.import_module('metro_env.graph.paths')",
        "import_module(f'metro_env.graph.{name}')",
        "__import__('metro_env.graph')",
        "import metro_env\nmetro_env.graph.paths",
    ],
)
def test_every_form_of_an_upward_import_is_caught(tmp_path, source):
    tree = {"metro_env/graph/__init__.py": "", "metro_env/graph/paths.py": ""}
    assert not upward_imports(write_tree(tmp_path, tree | {"metro_env/model/plan.py": ""}))
    assert upward_imports(write_tree(tmp_path, {"metro_env/model/plan.py": source}))


@pytest.mark.parametrize(
    ("sources", "circle"),
    [
        ({"a": "from . import b", "b": "from . import c", "c": "import agents.a"}, "abc"),
        ({"a/x": "import agents.b.x", "a/y": "", "b/x": "", "b/y": "import agents.a.y"}, "ab"),
    ],
)
def test_a_circle_of_files_or_of_packages_is_caught(tmp_path, sources, circle):
    write_tree(tmp_path, {f"agents/{name}.py": source for name, source in sources.items()})
    assert circle_under(tmp_path) == {f"agents.{name}" for name in circle}
