"""The commands and code in the manual are run as a reader would run them."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
import typer
from small_runs import QUICK

import fitflux
from fitflux import cli
from fitflux.models.registry import FAMILIES

ROOT = Path(__file__).parents[1]
PAGES = sorted(
    [ROOT / "README.md", *(ROOT / "docs").rglob("*.md"), *(ROOT / "studies").rglob("README.md")]
)
BLOCK = re.compile(r"(?:(?:as|this to) `([\w.-]+)`:\s+)?```(sh|python|toml)\n(.*?)```", re.S)


def blocks(page):
    """(the name to save it as, its language, its text) for each block of a page."""
    return BLOCK.findall((ROOT / page).read_text(encoding="utf-8"))


def commands(text):
    lines = (shlex.split(line, comments=True) for line in text.replace("\\\n", " ").splitlines())
    return [words[1:] for words in lines if words[:1] == ["fitflux"]]


def fill_in(study):
    """Do what a draft asks of its user, for the simulated tower."""
    text = study.read_text(encoding="utf-8")
    for key, value in {"canopy_height": 20, "measurement_height": 30}.items():
        text = text.replace(f"# {key} =", f"{key} = {value}")
    study.write_text(text, encoding="utf-8")


def follow(page):
    """Do all that a page shows, in the working directory. Returns its Python variables."""
    names = {"__name__": "__main__", "fitflux": fitflux}
    for save_as, language, text in blocks(page):
        if save_as:
            with Path(save_as).open(
                "a" if text.startswith("[priors]") else "w", encoding="utf-8"
            ) as file:
                file.write(text)
        elif language == "python":
            exec(compile(text, page, "exec"), names)
        elif language == "sh":
            # A cluster of the reader's own has its test in test_batch.py.
            for arguments in (words for words in commands(text) if "--scheduler" not in words):
                assert not cli.app(arguments, standalone_mode=False), arguments
                if arguments[0] == "init" and "--out" not in arguments:
                    fill_in(Path("study.toml"))
    return names


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_tutorial_and_the_pages_that_carry_on_from_it():
    follow("docs/tutorial.md")
    assert list(fitflux.load("result").summary["pooled_prior"]) == ["alpha", "beta"]
    assert "SUPPLY THIS" in Path("draft.toml").read_text(encoding="utf-8")
    assert Path("fluxes.csv").read_text().count(",profiles,") > 2000
    assert follow("docs/apply.md")["fluxes"]["flux"].notna().sum() > 2000
    follow("docs/sensitivity.md")
    assert "one_at_a_time,alpha" in Path("sensitivity.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", ["README.md", "docs/commands.md"])
def test_the_steps_from_a_file_to_a_result(page):
    table = fitflux.simulate_tower("gradient", days=12).table
    table.to_csv("tower.csv")
    table.drop(columns=["H", "USTAR"]).to_csv("no-eddy-covariance.csv")
    follow(page)
    assert "<table" in fitflux.load("result")._repr_html_()


def test_a_canopy_that_grows():
    applied = follow("docs/changing-heights.md")["applied"]
    assert applied.fluxes["flux"].notna().mean() > 0.95
    assert Path("fluxes.csv").read_text().count(",measured,") == applied.fluxes["flux"].count()


def test_a_sensor_that_is_replaced(capsys):
    follow("docs/groups.md")
    assert "offset = { by = [2021-05-21] }\n" in capsys.readouterr().out


def test_batches(tmp_path):
    for site, seed in (("forest", 1), ("meadow", 2)):
        (tmp_path / site).mkdir()
        for year in (2020, 2021):
            heat, co2 = (
                fitflux.simulate_tower(
                    "flux_variance", days=6, start=f"{year}-06-01", seed=seed, model={"scalar": s}
                )
                for s in ("heat", "co2")
            )
            table = heat.table.assign(CO2_SIGMA=co2.table["CO2_SIGMA"], FC=co2.table["FC"])
            table.to_csv(f"{site}/{year}.csv")
    for name, tower in (("heat", heat), ("co2", co2), ("tower", heat)):
        study = tower.study.updated(**QUICK, data={"path": "forest/2021.csv"})
        Path(f"{name}.toml").write_text(study.to_toml(tmp_path), encoding="utf-8")
    (grid,) = (text for _, language, text in blocks("docs/batches.md") if language == "toml")
    Path("grid.toml").write_text(grid, encoding="utf-8")
    done = follow("docs/batches.md")["done"]
    assert set(done.table["scalar"]) == {"heat", "co2"}
    assert fitflux.load("results/tower_co2_2021_meadow").study.site.canopy_height == 0.4


def test_the_demo_says_that_it_is_simulated_and_finds_its_truth(capsys):
    assert not cli.app(["demo"], standalone_mode=False)
    assert "simulated" in capsys.readouterr().out
    truth = fitflux.simulate_tower().truth
    for name, found in fitflux.load("demo-result").summary["parameters"].items():
        assert found["median"] == pytest.approx(truth[name], abs=3 * found["sd"])
        assert found["sd"] < 0.25 * truth[name]


def test_the_reference_and_the_navigation_are_whole():
    listed = re.findall(r"^::: fitflux\.(\w+)", (ROOT / "docs/api.md").read_text("utf-8"), re.M)
    assert sorted(listed) == sorted(fitflux.__all__)
    docs = ROOT / "docs"
    in_nav = re.findall(r"[\w/-]+\.md", (ROOT / "mkdocs.yml").read_text("utf-8"))
    assert sorted(in_nav) == sorted(p.relative_to(docs).as_posix() for p in docs.rglob("*.md"))


def test_scripting():
    names = follow("docs/scripting.md")
    alpha = names["result"].summary["parameters"]["alpha"]
    own_run = names["sampler"].get_chain(discard=100, flat=True)[:, 0]
    assert own_run.mean() == pytest.approx(alpha["median"], abs=0.5 * alpha["sd"])
    assert own_run.std() == pytest.approx(alpha["sd"], rel=0.25)
    assert list(names["ranking"].index) == ["free", "tied"]
    assert Path("phi.pdf").exists()
    tied = names["least_squares"].params
    assert tied["beta"].value == pytest.approx(8 * tied["alpha"].value)
    assert (names["draws"].posterior["alpha"].to_numpy() == names["result"].draws["alpha"]).all()


def test_a_fifth_model_from_outside_the_package_gets_everything():
    try:
        names = follow("docs/adding-a-model.md")
        result = names["result"]
        assert result.predict(names["tower"].table.drop(columns="LE"))["flux"].notna().all()
    finally:
        FAMILIES.pop("priestley_taylor", None)
    alpha = result.summary["parameters"]["alpha"]
    assert alpha["median"] == pytest.approx(0.9, abs=3 * alpha["sd"])
    assert alpha["sd"] < 0.05
    assert alpha["verdict"] == "identified"
    assert result.skill.loc["cross_validated", "mae"] < result.skill.loc["literature", "mae"]
    assert set(result.sensitivity["analysis"]) == {"one_at_a_time", "posterior", "joint", "sobol"}
    assert "LE against its equilibrium" in Path("result/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_page_has_valid_commands_code_and_links(page):
    group = typer.main.get_command(cli.app)
    for _, language, text in blocks(page):
        if language == "python":
            compile(text, page.name, "exec")
        elif language == "toml":
            tomllib.loads(text)
        else:
            for name, *arguments in commands(text):
                group.commands[name].make_context(name, arguments)
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
