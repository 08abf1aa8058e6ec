"""The project's own rules: its layers, its public names and its README."""

import ast
import functools
import graphlib
import importlib
import inspect
import re
from pathlib import Path

import pytest

import hjjunction

PACKAGE = Path(hjjunction.__file__).parent
README = Path(__file__).parents[1] / "README.md"
PUBLIC = ["", ".exact", ".traffic", ".traffic.exact", ".io", ".plot", ".report", ".ensemble", ".examples"]
# Lowest first. A module may import from its own folder and from earlier rows, but not from another in its own row.
LAYERS = [
    ["_version", "_base"],
    ["_kernels"],
    ["_engine"],
    ["_hj"],
    ["exact"],
    ["_studies"],
    ["traffic._model"],
    ["traffic._routing", "traffic._intersections"],
    ["traffic._lowering"],
    ["traffic._vehicles"],
    ["traffic._results", "traffic._observed"],
    ["traffic.exact"],
    ["traffic._run"],
    ["traffic._calibration", "traffic._optimisation"],
    ["traffic"],
    ["io._files", "plot"],
    ["io._tables"],
    ["io._networks.common"],
    ["io._networks.gmns", "io._networks.osm", "io._networks.sumo", "io._networks.tntp"],
    ["io._counts"],
    ["io._networks", "io._detectors", "io._scenario", "io._results", "io._skims"],
    ["io"],
    ["examples", "report"],
    ["ensemble"],
    [""],
    ["cli"],
    ["__main__"],
]
ROW = {layer: row for row, layers in enumerate(LAYERS) for layer in layers}


def layer_of(parts):
    """The longest listed name that a module's dotted name begins with."""
    return next(name for size in range(len(parts), -1, -1) if (name := ".".join(parts[:size])) in ROW)


def module_parts(path):
    return [part for part in path.relative_to(PACKAGE).with_suffix("").parts if part != "__init__"]


@functools.cache
def nodes_of(path):
    """A module's imports, constants and bare expressions."""
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    return [node for node in nodes if isinstance(node, (ast.Import, ast.ImportFrom, ast.Constant, ast.Expr))]


def imports(path):
    """What a module imports from the package, anywhere in it, as the parts of each dotted name."""
    for node in nodes_of(path):
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            for alias in node.names:
                parts = [*getattr(node, "module", "").split("."), *alias.name.split(".")]
                if "hjjunction" in parts[:2]:
                    yield parts[parts.index("hjjunction") + 1 :]


def test_imports_point_down_the_layers():
    upward = [
        f"{path.relative_to(PACKAGE)} imports {'.'.join(target)}"
        for path in PACKAGE.rglob("*.py")
        for target in imports(path)
        if (own := layer_of(module_parts(path))) != (other := layer_of(target)) and ROW[other] >= ROW[own]
    ]
    assert upward == []


def test_every_module_has_a_layer_of_its_own():
    """The packages that gather public names hold nothing but their __init__.py."""
    homeless = [path for path in PACKAGE.rglob("*.py") if layer_of(module_parts(path)) in ("", "traffic", "io")]
    assert sorted(".".join(module_parts(path)) for path in homeless) == ["", "io", "traffic"]


def test_no_modules_import_each_other_in_a_circle():
    paths = {".".join(module_parts(path)): path for path in PACKAGE.rglob("*.py")}

    def module_of(target):
        return ".".join(target if ".".join(target) in paths else target[:-1])

    needs = {name: {module_of(target) for target in imports(path)} - {name} for name, path in paths.items()}
    graphlib.TopologicalSorter(needs).prepare()  # raises CycleError, which names the circle
    assert needs["cli"]


def test_each_engine_needs_only_itself_and_what_is_common():
    sources = [path for path in PACKAGE.glob("_kernels/*/**/*") if path.suffix in (".pyx", ".pxd", ".pxi")]
    for path in sources:
        needed = set(re.findall(r"hjjunction\._kernels\.(\w+)", path.read_text(encoding="utf-8")))
        assert needed <= {"common", path.relative_to(PACKAGE).parts[1]}, path


def test_no_message_leaves_its_plural_to_the_reader():
    for path in PACKAGE.rglob("*.py"):
        nodes = nodes_of(path)
        docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}  # they may have formulas
        for node in nodes:
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in docstrings:
                assert not re.search(r"[a-z]\(e?s\)", node.value), f"{path}, line {node.lineno}: use how_many"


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


@pytest.mark.slow
def test_readme_code_runs_and_prints_what_it_says(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", README.read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    for block in blocks:
        exec(block, {})
        assert capsys.readouterr().out.splitlines() == re.findall(r"^print\(.*\)  # (.*)$", block, re.MULTILINE)
