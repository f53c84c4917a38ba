"""Imports go one way: no modules form a circle, and the library's layers keep the order of CONTRIBUTING.md."""

import ast
import re
from collections.abc import Iterator
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]
MODULES = {
    ".".join(path.relative_to(ROOT / folder).with_suffix("").parts).removesuffix(".__init__"): path
    for folder in ("solver", "service")
    for path in (ROOT / folder).rglob("*.py")
}


def imported_by(node: ast.AST) -> Iterator[str]:
    """The modules that it imports, also within functions. Imports that only a type checker sees do not count."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert not node.level, "imports are absolute"
        names = (f"{node.module}.{alias.name}" for alias in node.names)
        yield from (name if name in MODULES else node.module for name in names)
    else:
        for_types = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
        for child in node.orelse if for_types else ast.iter_child_nodes(node):
            yield from imported_by(child)


IMPORTS = {name: MODULES.keys() & imported_by(ast.parse(path.read_bytes())) for name, path in MODULES.items()}


def test_no_modules_import_each_other_in_a_circle():
    TopologicalSorter(IMPORTS).prepare()  # Its error lists the circle.


def test_each_layer_of_the_library_imports_only_from_those_above_it_in_the_map():
    table = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8").partition("| in `solver/flowmend`")[2]
    rows = [line.split("|")[1] for line in table.partition("\n\n")[0].splitlines()[2:]]
    rank = {f"flowmend.{name}": number for number, row in enumerate(rows) for name in re.findall(r"`(\w+)", row)}
    layer = {name: ".".join(name.split(".")[:2]) for name in MODULES if name.startswith("flowmend.")}
    assert set(layer.values()) == rank.keys()
    for name, own in layer.items():
        for other in IMPORTS[name] - {"flowmend"}:
            assert other in layer, f"{name} imports the service"
            assert layer[other] == own or rank[layer[other]] < rank[own], f"{name} imports {other}"
