"""Each folder imports only those below it, and no two modules import each other."""

import ast
import graphlib
from importlib.util import resolve_name
from pathlib import Path

import pytest

SOURCE = Path(__file__).parent.parent / "src"
RISING = (
    "_core _base _inputs _sampling _polynomial _posterior _answers _files _methods _result _running"
)
HEIGHT = {folder: height for height, folder in enumerate(RISING.split())}
PUBLIC = {"__init__", "design", "plot", "quadrature", "sklearn"}


def imports_by_module(source):
    """Wherever they stand: in functions and under TYPE_CHECKING too."""
    files = {".".join(f.relative_to(source).with_suffix("").parts): f for f in source.rglob("*.py")}
    found = {}
    for module, file in files.items():
        names = set()
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name(
                    "." * node.level + (node.module or ""), module.rpartition(".")[0]
                )
                names |= {base, *(f"{base}.{alias.name}" for alias in node.names)}
        found[module] = {n if n in files else f"{n}.__init__" for n in names} & files.keys()
    return found


def upward_imports(source):
    def height(module):
        folder = module.split(".")[1]
        return len(HEIGHT) if folder in PUBLIC else HEIGHT[folder]

    return [
        (module, imported)
        for module, imports in imports_by_module(source).items()
        for imported in imports - {"aspdd.__init__"}
        if height(imported) > height(module)
    ]


def test_imports_follow_the_order_of_the_folders():
    assert upward_imports(SOURCE) == []


@pytest.mark.parametrize(
    "line",
    [
        "from .._files import high",
        "import aspdd._files.high",
        "def f(): from .._files.high import x",
    ],
)
def test_an_upward_import_is_found(line, tmp_path):
    for name, text in {"_base/low.py": line, "_files/high.py": ""}.items():
        file = tmp_path / "aspdd" / name
        file.parent.mkdir(parents=True)
        file.write_text(text)
    assert upward_imports(tmp_path) == [("aspdd._base.low", "aspdd._files.high")]


def test_no_imports_run_in_a_circle():
    graph = {
        module: {name for name in imports if not name.endswith("__init__")}
        for module, imports in imports_by_module(SOURCE).items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)
