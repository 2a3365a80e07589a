"""The study file: what it accepts, and what it says of everything else."""

import codecs
import re
import tomllib
from contextlib import suppress
from datetime import date
from pathlib import Path

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from made_towers import KINDS, simulated

import fitflux
from fitflux import InputError, Study
from fitflux.models.registry import FAMILIES
from fitflux.study.config.sections import ParameterSpec
from fitflux.study.config.spec import resolved_toml

DOCS = Path(__file__).parents[3] / "docs"
SITE = "[site]\ncanopy_height = 20\nmeasurement_height = 30\n"
MODEL = '[model]\nkind = "gradient"\nheights = [24, 35]\n'
GOOD = SITE + MODEL


def prepared(folder, text):
    path = folder / "study.toml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return fitflux.prepare(path, simulated("gradient", days=4).table)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SITE + "latitude = true\n" + MODEL, "[site] latitude = true: it should be a number"),
        (SITE + "latitude = nan\n" + MODEL, "[site] latitude = nan: it should be a finite"),
        (SITE + "latitude = 91\n" + MODEL, "less than or equal to 90"),
        (SITE + "lai = [1, 2]\n" + MODEL, "twelve monthly values"),
        (SITE + 'lai = "5.5"\n' + MODEL, "no quotes"),
        (SITE + "lai =\xa05\n" + MODEL, "no-break spaces"),
        (SITE + "lattitude = 5\n" + MODEL, "lattitude is not a known key. Did you mean latitude"),
        (SITE + "latitude = 56,1\n" + MODEL, "line 4"),
        ("site = 5\n" + MODEL, "site = 5: it should be a section"),
        ("latitude = 5\n" + GOOD, "It belongs under [site]"),
        (GOOD + "[sampller]\nseed = 1", "[sampller] is not a section. Did you mean sampler"),
        (GOOD + "[site]\nlai = 1", "Give each section and each key once"),
        (GOOD + "seed = 1", "[model] seed is not a known key. It belongs under [sampler]"),
        (GOOD + 'title = "x"', "above every section"),
        (GOOD + 'functions = "dier"', '"duyzer_weststrate", "dyer"'),
        (SITE, "[model] is missing"),
        (SITE + '[model]\nknid = "mgm"', "kind is missing. Is it mistyped as knid?"),
        (SITE + '[model]\nkind = "gradiant"', "Did you mean gradient"),
        (GOOD.replace("35]", "true]"), "heights = true: it should be a number"),
        (GOOD.replace("[24, 35]", "24"), "heights = 24: it should be a list"),
        (GOOD + "[parameters]\nbeta = 5", "it should be a table, as beta = { value = 5 }"),
        (GOOD + "[parameters]\nbeta = { max = inf }", "beta.max = inf: it should be a finite"),
        (GOOD + "[parameters]\nbeta = { vary = 0 }", "write false"),
        (GOOD + "[parameters]\nbeta = { min = 9, max = 3 }", "must be below max"),
        (GOOD + '[parameters]\nbeta = { expr = "-alpha" }', "expr gives -1 at the start values"),
        (GOOD + "[parameters]\nbeta = { mean = 5 }", "needs both mean and sd"),
        (GOOD + "[parameters]\nbeta = { mean = 50, sd = 1 }", "mean 50 is outside"),
        (GOOD + '[parameters]\nbeta = { prior = "log_uniform" }', "min above zero"),
        (GOOD + "[parameters]\nbetta = {}", "Did you mean beta"),
        (GOOD + "[parameters]\ndisplacement = { value = 25, max = 30 }", "below the lowest height"),
        (GOOD + "[screen]\nustar = 0.2", "a pair in [brackets] or false"),
        (GOOD + '[data.time]\nzone = "CET"', "both with and without summer time"),
        (GOOD + "[screen]\nustar = 0", "write false"),
        (GOOD + "[screen]\nustar = [2, 0.2]", "lower limit first"),
        (GOOD + "[screen]\nmax_qc = true", "a number or false"),
        (GOOD + "[screen]\nexclude_wind = [315, 45]", "holds 315, which should be a pair"),
        (GOOD + "[data]\nstart = 20210502", "it should be a date, as 2021-04-01"),
        (GOOD + "[data]\nstart = 0", "it should be a date"),
        (GOOD + '[data]\nstart = "02/05/2021"', "it should be a date"),
        (GOOD + "[data]\nstart = 2021-05-02T00:00:00Z", "with no zone"),
        (GOOD + "[data]\nstart = 2021-05-03\nend = 2021-05-02", "start must be before end"),
        (GOOD + '[data]\npath = "C:\\temp"', "with / between folders"),
        (GOOD + '[data]\npath = "${NO_SUCH_VARIABLE}/a"', "which is not set"),
        (GOOD + '[data.columns]\nTA = { colum = "a" }', "columns.TA.colum is not a known key"),
        (GOOD + "[sampler]\nseed = 1.5", "a whole number"),
        (GOOD + "[sampler]\nseed = " + "9" * 5000, "not valid TOML"),
        ('title = "Väster"\n'.encode("cp1252") + GOOD.encode(), "line 1 is not UTF-8"),
    ],
    ids=lambda value: str(value)[-28:],
)
def test_a_fault_is_named_with_its_file_and_cure(tmp_path, text, message):
    with pytest.raises(InputError) as refusal:
        prepared(tmp_path, text)
    assert str(refusal.value).startswith(f"{tmp_path / 'study.toml'}: ")
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    "expr",
    ["open('{}', 'w')", "__import__('os').mkdir('{}')", "alpha.real", "[alpha][0]", "9**9**9"],
)
def test_a_study_file_cannot_run_code(tmp_path, expr):
    made = tmp_path / "made"
    with pytest.raises(InputError, match=r"not plain arithmetic|not finite"):
        prepared(tmp_path, GOOD + f'[parameters]\nbeta = {{ expr = "{expr.format(made)}" }}')
    assert not made.exists()


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("2021-05-02", '"2021-05-02"').encode(),
    ],
)
def test_the_file_as_editors_save_it(tmp_path, encode):
    text = f'title = "CO₂"\n{GOOD}[data]\nstart = 2021-05-02\n'
    problem = prepared(tmp_path, encode(text))
    assert problem.study.title == "CO₂"
    assert problem.dropped["outside the period"] == 48


def test_a_limit_of_zero_is_a_limit(tmp_path):
    assert "max_qc" in [r.name for r in prepared(tmp_path, GOOD + "[screen]\nmax_qc = 0").rules]


def test_paths_start_from_the_study_file(tmp_path, monkeypatch):
    monkeypatch.setenv("TOWERS", "/archive")
    paths = '["a.csv", "${TOWERS}/b.csv", "${NO_SUCH_VARIABLE:-raw}/c.csv"]'
    (tmp_path / "s.toml").write_text(f"{GOOD}[data]\npath = {paths}")
    found = Study.load(tmp_path / "s.toml").data.path
    assert found == [str(tmp_path / "a.csv"), "/archive/b.csv", str(tmp_path / "raw/c.csv")]


def test_a_profile_from_a_file(tmp_path):
    (tmp_path / "lad.csv").write_text("site;z;lad\na;5;1\na;10;\na;12;3\nb;9;9\na;15;2\n")
    profile = {"path": "lad.csv", "height": "z", "value": "lad", "where": {"site": "a"}}

    def load(**changes):
        model = {"kind": "canopy", "leaf_profile": profile | changes}
        (tmp_path / "s.toml").write_text(tomli_w.dumps({"model": model}))
        return Study.load(tmp_path / "s.toml").model["leaf_profile"]

    assert load() == [[5, 1], [12, 3], [15, 2]]
    for changes, message in (
        ({"value": "lai"}, "no column lai"),
        ({"where": {"site": "c"}}, "no row"),
        ({"where": "a"}, "where should be a table"),
        ({"path": 5}, "path should be"),
        ({"path": "absent.csv"}, "cannot read"),
    ):
        with pytest.raises(InputError, match=message):
            load(**changes)


def test_a_group_sets_every_interval_and_a_name_only_its_own():
    tower = simulated("gradient", days=4, heights=(24, 30, 35))
    changes = {"alpha": {"min": 2}, "alpha_30_35": {"mean": 3, "sd": 1}}
    found = fitflux.prepare(tower.study.updated(parameters=changes), tower.table).study.parameters
    first, second = found["alpha_24_30"], found["alpha_30_35"]
    assert (first.min, first.value, first.prior) == (2, 3.5, "uniform")
    assert (second.min, second.value, second.prior) == (2, 3, "normal")


@pytest.mark.parametrize("kind", KINDS)
def test_a_study_written_out_prepares_to_itself(kind):
    tower = simulated(kind, days=4)
    first = fitflux.prepare(tower.study, tower.table)
    second = fitflux.prepare(Study(**tomllib.loads(first.study.to_toml())), tower.table)
    assert second.study.model_dump() == first.study.model_dump()
    assert second.space.parameters == first.space.parameters


def test_the_docs_name_every_key():
    def named(*pages):
        return set(re.findall(r"`(\w+)", "".join((DOCS / p).read_text("utf-8") for p in pages)))

    sections = ("site", "screen", "errors", "sampler", "validation", "sensitivity")
    for spec in [ParameterSpec, *(Study.model_fields[name].annotation for name in sections)]:
        assert set(spec.model_fields) <= named("study-file.md")
    for kind, family in FAMILIES.items():
        if family.__module__.startswith("fitflux."):
            page = "mgm" if kind == "canopy" else kind.replace("_", "-")
            keys = set(family.options_type.model_fields) - {"kind", "scalar"}
            assert keys <= named(f"models/{page}.md")


def places(tree, above=()):
    for key, value in tree.items():
        yield (*above, key)
        if isinstance(value, dict):
            yield from places(value, (*above, key))


def every_key(kind):
    """A study with its defaults written out, and the places of the keys that it could have."""
    tower = simulated(kind, days=2)
    study = fitflux.prepare(tower.study, tower.table).study
    model = [("model", key) for key in FAMILIES[kind].options_type.model_fields]
    return tower.table, resolved_toml(study, None), [*places(study.model_dump()), *model]


STUDIES = {}
WORDS = ["", "heat", "h2o", "o3", "canopy", "mgm", "H", "TA", "TIMESTAMP_END", "wu", "ratio", "1/0"]
LEAVES = st.sampled_from(
    [*WORDS, True, False, 0, 1, -1, 0.5, 23, 1e-300, 1e300, 10**30, date(2021, 5, 2)]
    + [float("nan"), float("inf")] * 2
)
VALUES = st.recursive(
    LEAVES,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["path", "value", "column", "TA"]), inner, max_size=3)
    ),
    max_leaves=6,
)


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(KINDS), st.data())
def test_a_damaged_study_is_prepared_or_refused(tmp_path_factory, kind, data):
    if kind not in STUDIES:
        STUDIES[kind] = every_key(kind)
    table, text, keys = STUDIES[kind]
    tree = tomllib.loads(text)
    for *above, key in data.draw(st.lists(st.sampled_from(keys), min_size=1, max_size=2)):
        with suppress(TypeError, AttributeError):  # the first change took away the second's table
            branch = tree
            for name in above:
                branch = branch.setdefault(name, {})
            branch[key] = data.draw(VALUES)
    raw = tomli_w.dumps(tree).encode()
    if data.draw(st.integers(0, 4)) == 4:
        at = data.draw(st.integers(0, len(raw)))
        raw = raw[:at] + data.draw(st.binary(max_size=3)) + raw[at + data.draw(st.integers(0, 9)) :]
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(raw)
    try:
        problem = fitflux.prepare(path, table)
    except InputError as error:
        assert str(error).startswith(f"{path}: ")
    else:
        assert problem.used.sum() + sum(problem.dropped.values()) == len(table)
