"""Each folder imports only from those above it, and the public names are all there."""

import ast
from pathlib import Path

import fitflux

PACKAGE = Path(fitflux.__file__).parent
LAYERS = [
    *("physics", "tower", "readers", "models", "simulate", "inference", "prediction"),
    *("evaluation", "study", "comparison", "report"),
]
ANYWHERE = {"arrays", "errors", "__version__"}
FAMILIES = {"gradient", "flux_variance", "big_leaf", "mgm", "canopy", "registry"}


def imports_of(layer):
    """(file, the parts of a name after ``fitflux``) for each import of the package's own."""
    for file in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "fitflux":
                yield from ((file.name, [*node.module.split(".")[1:], a.name]) for a in node.names)


def test_data_flows_one_way():
    for position, layer in enumerate(LAYERS):
        found = list(imports_of(layer))
        assert found
        allowed = ANYWHERE | set(LAYERS[: position + 1])
        assert [(file, name) for file, name in found if name[0] not in allowed] == []


def test_inference_and_the_report_know_no_particular_model():
    for layer in ("inference", "report"):
        of_models = [name[1] for _, name in imports_of(layer) if name[0] == "models"]
        assert not FAMILIES & set(of_models)


def test_every_public_name_can_be_imported():
    assert [getattr(fitflux, name).__name__ for name in fitflux.__all__] == fitflux.__all__
