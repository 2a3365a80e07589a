"""Each folder imports only from those above it, and only models/ knows a family by name."""

import ast
from pathlib import Path

import pytest

import fitflux
from fitflux.models.registry import FAMILIES

PACKAGE = Path(fitflux.__file__).parent
LAYERS = [
    *("arrays", "errors", "progress", "console", "plotting"),
    *("physics", "tower", "readers", "models"),
    *("simulate", "inference", "prediction", "evaluation", "study", "comparison", "report"),
    *("api", "batch", "pooling", "planning", "cli", "__main__"),
]
BUILT_IN = {kind: f for kind, f in FAMILIES.items() if f.__module__.startswith("fitflux.")}
# All of models/ that the rest of the package may import.
GENERAL = {
    *("base", "diagnostics", "lmfit_adapter", "parameter", "references", "registry", "scenario"),
    "DEFAULT_KIND",
}
# A comparison's subject is particular methods, and so is that of its page and its settings.
COMPARING = ("comparison/", "report/comparison.py", "study/config/compare_settings.py")
SOURCES = {
    file.relative_to(PACKAGE).as_posix(): ast.parse(file.read_text(encoding="utf-8"))
    for file in PACKAGE.rglob("*.py")
    if file != PACKAGE / "__init__.py"
}


def own_imports(tree):
    """The parts after ``fitflux`` of each name that is imported from the package."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for top, *rest in (name.split(".") for name in names):
            if top == "fitflux" and rest not in ([], ["__version__"]):
                yield rest


def families_named(tree):
    """Imports of a family's own modules, and its kind as a whole string."""
    imported = {name[1] for name in own_imports(tree) if name[0] == "models"} - GENERAL
    constants = {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}
    tests = (node for node in ast.walk(tree) if isinstance(node, ast.Compare))
    sides = (side for test in tests for side in (test.left, *test.comparators))
    compared = {side.value for side in sides if isinstance(side, ast.Constant)}
    # "wind" is also plain weather, so it counts only where something is compared with it.
    return imported | ((constants - {"wind"} | compared) & set(BUILT_IN))


def test_data_flows_one_way():
    upward = {
        (file, name[0])
        for file, tree in SOURCES.items()
        for name in own_imports(tree)
        if LAYERS.index(name[0]) > LAYERS.index(file.split("/")[0].removesuffix(".py"))
    }
    assert upward == set()


def test_nothing_outside_models_knows_a_family():
    named = {
        file: families_named(tree)
        for file, tree in SOURCES.items()
        if not file.startswith(("models/", "physics/", *COMPARING))
    }
    assert {file: names for file, names in named.items() if names} == {}


@pytest.mark.parametrize("code", ['kind == "mgm"', "from fitflux.models.mgm import MgmOptions"])
def test_that_check_can_fail(code):
    assert families_named(ast.parse(code)) == {"mgm"}


def test_every_package_says_what_it_is_for():
    packages = {file: tree for file, tree in SOURCES.items() if file.endswith("__init__.py")}
    assert [file for file, tree in packages.items() if not ast.get_docstring(tree)] == []


def test_the_wind_profile_is_told_from_the_weather():
    assert families_named(ast.parse('kind == "wind"')) == {"wind"}
    assert families_named(ast.parse('year["wind"]')) == set()


def test_every_public_name_can_be_imported():
    assert [getattr(fitflux, name).__name__ for name in fitflux.__all__] == fitflux.__all__
