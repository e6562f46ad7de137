"""The rules of docs/architecture.md that import-linter cannot check."""

import ast
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = ("explorer", "surrogates", "sweeps")
HEAVY = {"torch", "dask", "distributed", "optuna", "numba", "matplotlib", "pandas"}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_bytes())
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
}


def imported(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (
                name if (name := f"{node.module}.{alias.name}") in MODULES else node.module for alias in node.names
            )


def loads_a_library(module):
    if module not in MODULES:
        return module.partition(".")[0] not in sys.stdlib_module_names
    return any(map(loads_a_library, imported(MODULES[module].body)))


def test_importing_and_declaring_load_no_heavy_library():
    script = f"import sys, explorer; explorer.get_model('travel'); explorer.model; print(set(sys.modules) & {HEAVY})"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


def test_an_import_inside_a_function_puts_off_a_library():
    needless = [
        (name, module)
        for name, tree in MODULES.items()
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef)
        for module in imported(ast.walk(function))
        if not loads_a_library(module)
    ]
    assert needless == []


def test_no_module_imports_a_private_name_of_another():
    private = [
        (name, alias.name)
        for name, tree in MODULES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module in MODULES
        for alias in node.names
        if alias.name.startswith("_")
    ]
    assert private == []
