"""The project as a whole: its layers and its wheel."""

import ast
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from helpers import ROOT, WITHOUT_TORCH

LAYERS = [
    "perishable_env",
    "baselines/perishable_baselines",
    "agents/perishable_agents",
    "experiments/perishable_experiments",
    "shop/perishable_shop",
    "scripts/perishable_cli",
]
ENV_LAYERS = "support markets simulation beliefs rendering envs wrappers policies exact evaluation reports".split()  # noqa: SIM905


def imported_by(path):
    nodes = list(ast.walk(ast.parse(path.read_text())))
    modules = [
        f"{node.module}.{each.name}" for node in nodes if isinstance(node, ast.ImportFrom) for each in node.names
    ]
    return modules + [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]


def test_imports_run_one_way():
    names = [Path(layer).name for layer in LAYERS]
    for depth, layer in enumerate(LAYERS):
        for path in (ROOT / layer).rglob("*.py"):
            if path.name != "moved.py":  # It keeps released names importable, and loads their new package lazily.
                assert not {module.split(".")[0] for module in imported_by(path)} & set(names[depth + 1 :]), path


def test_the_shop_does_not_import_the_experiments():
    for path in (ROOT / "shop").rglob("*.py"):
        assert "perishable_experiments" not in {module.split(".")[0] for module in imported_by(path)}, path


def test_imports_run_one_way_within_perishable_env():
    for path in (ROOT / "perishable_env").glob("*/**/*.py"):
        layer = path.relative_to(ROOT).parts[1]
        used = {module.split(".")[1] for module in imported_by(path) if module.startswith("perishable_env.")}
        assert used <= set(ENV_LAYERS[: ENV_LAYERS.index(layer) + 1]), path


def test_an_editable_install_exposes_our_packages_and_nothing_beside_them(tmp_path):
    editables = pytest.importorskip("editables")
    source = "import sys, hatchling.build\nhatchling.build.build_editable(sys.argv[1])"
    subprocess.run([sys.executable, "-c", source, tmp_path], cwd=ROOT, check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall("site")
    shutil.copytree(Path(editables.__file__).parent, "site/editables")
    ours = [Path(layer).name for layer in LAYERS]
    users = ["train", "leaderboard", "benchmark", "tests", "agents", "baselines", "examples", "scripts", "docs", "shop"]
    source = "import importlib.util, site, sys\nsite.addsitedir('site')\n"
    source += "print(*filter(importlib.util.find_spec, sys.argv[1:]))"
    found = subprocess.check_output([sys.executable, "-I", "-S", "-c", source, *ours, *users], text=True)
    assert found.split() == ours


def test_help_loads_no_numerical_library(python):
    source = "import sys, perishable_cli.app\nprint([name for name in ('numpy', 'numba') if name in sys.modules])"
    assert python(source) == "[]\n"


def test_the_wheel_built_from_the_sdist_runs_without_torch_and_caches_outside_itself(python, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT], check=True, capture_output=True
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall("site")
    assert {path.name for path in Path("site").iterdir() if path.suffix != ".dist-info"} == {
        Path(each).name for each in LAYERS
    }
    for package in Path("site").rglob("__init__.py"):
        (package.parent / "__pycache__").touch()  # Even root cannot write into a folder that is a file.
    source = """
import perishable_env
from perishable_cli.app import main
print(perishable_env.__file__)
main("leaderboard --market tight --policy ppo --policy generalist --html page.html".split())
"""
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    printed = python(WITHOUT_TORCH + source, env=environment | {"PYTHONPATH": str(tmp_path / "site")})
    assert printed.startswith(str(tmp_path / "site"))
    assert len(re.findall(r"^(ppo|generalist) +1\.89", printed, re.MULTILINE)) == 2
    assert any(Path("cache").rglob("*.nbc"))
