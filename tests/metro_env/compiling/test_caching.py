"""Kernels in a stand-in for the package, in processes of their own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import metro_env

INNER = "from metro_env.compiling.decorators import kernel\n@kernel\ndef value(): return {}\n"
OUTER = """from metro_env.compiling.decorators import entry
from metro_env.inner import value
@entry
def answer(): return value()
"""


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "metro_env"
    shutil.copytree(Path(metro_env.__file__).parent / "compiling", folder / "compiling")
    for name, text in {"__init__": "", "inner": INNER.format(1), "outer": OUTER}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def run(package, **variables):
    code = "from metro_env.outer import answer; print(answer())"
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    options = {"cwd": package.parent, "env": environment, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, "-B", "-c", code], check=True, **options)
    return int(done.stdout), done.stderr


def test_a_change_to_any_source_compiles_anew_and_says_so(package):
    assert "compiling" in run(package)[1]
    assert run(package) == (1, "")
    (package / "inner.py").write_text(INNER.format(2))
    answer, said = run(package)
    assert (answer, "happens once" in said) == (2, True)
    assert len(list(package.glob("__pycache__/*.nbi"))) == 1


def test_with_no_folder_to_write_in_it_still_runs(package):
    (package / "__pycache__").write_text("a file, so that no folder can be made")
    nowhere = str(package / "__pycache__" / "home")
    answer, said = run(package, HOME=nowhere, XDG_CACHE_HOME=nowhere)
    assert (answer, "NUMBA_CACHE_DIR" in said) == (1, True)


def test_the_garbage_collector_runs_again_after_compiling_even_if_that_fails(package):
    (package / "inner.py").write_text(INNER.format("unknown"))
    (package / "outer.py").write_text(
        OUTER.replace("def answer", "def broken")
        + "import contextlib, gc\n"
        + "with contextlib.suppress(Exception): broken()\n"
        + "def answer(): return int(gc.isenabled() and not broken.signatures)\n"
    )
    assert run(package)[0] == 1
