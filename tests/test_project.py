"""The project's own rules: its layers, its public names and its README."""

import ast
import importlib
import inspect
import re
from pathlib import Path

import pytest

import hjjunction

PACKAGE = Path(hjjunction.__file__).parent
README = Path(__file__).parents[1] / "README.md"
PUBLIC = ["", ".exact", ".traffic", ".traffic.exact", ".io", ".plot", ".ensemble", ".examples"]
CORE = 2
# The errors are below everything, since the choice of kernels can fail.
LAYERS = {
    "_errors": 0,
    "_kernels": 1,
    "traffic": 3,
    "io": 4,
    "plot": 4,
    "examples": 4,
    "ensemble": 5,
    "cli": 6,
    "__main__": 6,
}


def imports(path):
    """What a module imports from the package, anywhere in it, as the parts of each dotted name."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            for alias in node.names:
                parts = [*getattr(node, "module", "").split("."), *alias.name.split(".")]
                if "hjjunction" in parts[:2]:
                    yield parts[parts.index("hjjunction") + 1 :] or ["__init__"]


def test_imports_point_down_the_layers():
    upward = [
        f"{path.relative_to(PACKAGE)} imports {'.'.join(target)}"
        for path in PACKAGE.rglob("*.py")
        for target in imports(path)
        if LAYERS.get(target[0], CORE) > LAYERS.get(path.relative_to(PACKAGE).with_suffix("").parts[0], CORE)
    ]
    assert upward == []


def test_no_other_module_looks_public():
    paths = [path.relative_to(PACKAGE).with_suffix("") for path in PACKAGE.rglob("*.py")]
    names = {"".join(f".{part}" for part in path.parts).removesuffix(".__init__") for path in paths}
    assert {name for name in names if "._" not in name} == {*PUBLIC, ".cli"}


@pytest.mark.parametrize("suffix", PUBLIC)
def test_every_public_name_is_exported_and_documented(suffix):
    module = importlib.import_module(f"hjjunction{suffix}")
    reference = "".join(page.read_text() for page in (README.parent / "docs" / "reference").glob("*.rst"))
    assert f".. automodule:: {module.__name__}\n" in reference
    for name in module.__all__:
        if callable(item := getattr(module, name)):
            members = [member for key, member in vars(item).items() if not key.startswith("_")]
            methods = [member for member in members if inspect.isfunction(member) or isinstance(member, property)]
            assert all(part.__doc__ and not part.__doc__.startswith(f"{name}(") for part in (item, *methods)), name


def test_readme_code_runs_and_prints_what_it_says(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", README.read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    for block in blocks:
        exec(block, {})
        assert capsys.readouterr().out.splitlines() == re.findall(r"^print\(.*\)  # (.*)$", block, re.MULTILINE)
