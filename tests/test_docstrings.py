"""The public names and the equations are documented, and the examples work."""

import doctest
import inspect
import pkgutil
import re
import shutil
from importlib import import_module
from pathlib import Path

import pytest
from small_runs import QUICK

import fitflux
from fitflux import physics
from fitflux.models.registry import FAMILIES

ROOT = Path(__file__).parents[1]
PUBLIC = {name: getattr(fitflux, name) for name in fitflux.__all__}
EQUATIONS = {
    f"{module}.{name}": function
    for _, module, _ in pkgutil.iter_modules(physics.__path__)
    for name, function in vars(import_module(f"fitflux.physics.{module}")).items()
    if inspect.isfunction(function) and function.__module__.endswith(module) and name[0] != "_"
}


def section(thing, heading):
    found = re.search(rf"^{heading}\n-+\n(.*?)(?=^\w+\n-+\n|\Z)", docstring(thing), re.M | re.S)
    return found[1] if found else ""


def docstring(thing):
    return inspect.cleandoc(thing.__doc__ or "")


def sources(function):
    return section(function, "References") or section(inspect.getmodule(function), "References")


def entries(thing, heading):
    lines = (line for line in section(thing, heading).splitlines() if line[:1].strip())
    return {name.strip(" *") for line in lines for name in line.split(" : ")[0].split(",")}


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_a_public_function_has_its_sections(name):
    function = PUBLIC[name]
    signature = inspect.signature(function)
    named = {p.name for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD}
    assert named <= entries(function, "Parameters")
    assert bool(section(function, "Returns")) == (signature.return_annotation is not None)
    assert ">>>" in section(function, "Examples")


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isclass(PUBLIC[name])])
def test_a_public_class_explains_its_fields_and_methods(name):
    cls = PUBLIC[name]
    fields = {key for key in inspect.get_annotations(cls) if key[0] != "_"}
    assert docstring(cls)
    assert fields <= entries(cls, "Attributes")
    methods = {
        key: getattr(cls, key)
        for key, value in vars(cls).items()
        if key[0] != "_"
        and (inspect.isfunction(value) or isinstance(value, property | classmethod))
    }
    assert [key for key, method in methods.items() if not method.__doc__] == []


@pytest.mark.parametrize("name", EQUATIONS)
def test_an_equation_has_its_formula_units_and_source(name):
    function = EQUATIONS[name]
    assert "=" in docstring(function)
    assert set(inspect.signature(function).parameters) == entries(function, "Parameters")
    assert re.search(r"\[.+\]", section(function, "Returns"), re.S)
    assert sources(function)


def test_every_source_of_an_equation_is_in_the_bibliography():
    listed = (ROOT / "docs/bibliography.md").read_text("utf-8")
    cited = {
        found
        for function in EQUATIONS.values()
        for found in re.findall(
            r"([A-Z][\w-]+)(?: et al\.| and [\w -]+?)? \(?((?:19|20)\d\d)",
            " ".join(sources(function).split()),
        )
    }
    assert len(cited) > 8
    assert {c for c in cited if not re.search(rf"{c[0]}.*\({c[1]}[a-z]?\)", listed)} == set()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The files that the examples name: a simulated tower, its study and a result."""
    folder = tmp_path_factory.mktemp("examples")
    tower = fitflux.simulate_tower("gradient", days=10)
    tower.table.to_csv(folder / "tower.csv")
    study = tower.study.updated(**QUICK, data={"path": folder / "tower.csv"})
    (folder / "study.toml").write_text(study.to_toml(folder), encoding="utf-8")
    shutil.copytree(ROOT / "tests/fixtures/result-format-1/gradient", folder / "result")
    return folder


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in docstring(PUBLIC[name])])
def test_the_example(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    test = doctest.DocTestParser().get_doctest(
        docstring(PUBLIC[name]), {"fitflux": fitflux, "__name__": "example"}, name, None, 0
    )
    try:
        outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    finally:
        FAMILIES.pop("share", None)
    assert outcome.attempted
    assert not outcome.failed
