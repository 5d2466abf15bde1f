"""The docs' examples run, their links lead somewhere, and imports follow the layers."""

import ast
import re
import subprocess
import sys
import zipfile
from pathlib import Path
from shutil import copytree, ignore_patterns

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PACKAGES = ("metro_env", "exact", "agents", "metro_cli", "experiments")
SUBPACKAGES = [
    "compiling",
    "files",
    "passengers",
    "generator",
    "pictures",
    "report",
    "gtfs",
    "graph",
    "engine",
    "operations",
    "envs",
]
RULE_CODE = ("metro_env.choices", "metro_env.depots", "metro_env.problem", "metro_env.quotas")
RULE_CODE += ("metro_env.track",)


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for example in examples(page):
        example = re.sub(r"^LINES = .*\nSTEPS = .*", "LINES, STEPS = 2, 256", example, flags=re.M)
        if file_name := re.match(r"# (\w+\.py)\n", example):
            Path(file_name[1]).write_text(example, "utf-8")
        exec(compile(example, page.name, "exec"), names)
    assert len(names) > 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def imports(path):
    nodes = ast.walk(ast.parse(path.read_text("utf-8")))
    found = (node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom))
    return [getattr(node, "module", None) or node.names[0].name for node in found]


@pytest.mark.parametrize("package", PACKAGES[:-1])
def test_imports_follow_the_layers(package):
    forbidden = PACKAGES[PACKAGES.index(package) + 1 :]
    if package == "exact":
        forbidden += (
            "metro_env.envs",
            "metro_env.engine",
            "metro_env.graph",
            "metro_env.operations",
        )
    for path in (ROOT / package).rglob("*.py"):
        own_rules = RULE_CODE if "checker" in path.parts else ()
        for module in imports(path):
            assert not module.startswith(forbidden + own_rules), f"{path} imports {module}"


def test_the_subpackages_of_metro_env_stand_in_one_order():
    package = ROOT / "metro_env"
    assert {path.parent.name for path in package.glob("*/__init__.py")} == set(SUBPACKAGES)
    upward = set()
    for path in set(package.rglob("*.py")) - {package / "__init__.py"}:
        own = path.relative_to(package).parts[0]
        later = SUBPACKAGES[SUBPACKAGES.index(own) + 1 :] if own in SUBPACKAGES else SUBPACKAGES
        names = tuple(f"metro_env.{name}." for name in later)
        upward |= {(path.name, m) for m in imports(path) if f"{m}.".startswith(names)}
    assert upward == {("plan.py", "metro_env.files.plan_file")}  # Plan.save, which is released


def test_the_wheel_holds_every_file_of_the_packages(tmp_path):
    source = tmp_path / "source"
    copytree(
        ROOT,
        source,
        ignore=ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "out", "runs"),
    )
    command = [
        sys.executable,
        "-m",
        "build",
        "--wheel",
        "--no-isolation",
        "-x",
        "-o",
        tmp_path,
        source,
    ]
    subprocess.run(command, check=True, capture_output=True)
    packed = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    files = [path for package in PACKAGES[:-1] for path in (source / package).rglob("*")]
    assert {path.relative_to(source).as_posix() for path in files if path.is_file()} <= packed
