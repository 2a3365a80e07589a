"""A user's own model, from a file or an installed package."""

import pickle
import sys

import pandas as pd
import pytest
from small_runs import QUICK

import fitflux
from fitflux import cli
from fitflux.batch import cluster
from fitflux.models import registry

PLUGIN = """
import fitflux

class ShareOptions(fitflux.Options):
    power: float = 1.0

class Share(fitflux.Model):
    kind, title, options_type = "own_share", "share of net radiation", ShareOptions

    def parameters(self):
        return [fitflux.Parameter("share", 0.3, min=0, max=1)]

    def needs(self):
        return fitflux.Needs(drivers=("NETRAD",))

    def responses(self):
        return [fitflux.Response("H", "W m⁻²")]

    def observed(self, rows):
        return [rows["H"]]

    def expected(self, values, rows):
        return [values["share"] ** self.options.power * rows["NETRAD"]]
"""


@pytest.fixture(autouse=True)
def forgetting(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "own.py").write_text(PLUGIN, encoding="utf-8")
    yield
    registry.FAMILIES.pop("own_share", None)
    registry._load_installed.cache_clear()


def run(line):
    registry.FAMILIES.pop("own_share", None)
    return cli.app(line.split(), standalone_mode=False)


def test_every_command_takes_a_plugin_and_nothing_else_runs_it(tmp_path):
    table = fitflux.simulate_tower(days=8).table
    table.assign(H=0.4 * table["NETRAD"] + table["TA"].diff().fillna(0)).to_csv("tower.csv")
    study = fitflux.Study(data={"path": "tower.csv"}, model={"kind": "own_share"}, **QUICK)
    (tmp_path / "study.toml").write_text(study.to_toml(tmp_path), encoding="utf-8")

    assert not run("fit study.toml --out result --plugin own.py")
    assert not run("--plugin=own.py apply result tower.csv --out fluxes.csv")
    assert pd.read_csv("fluxes.csv")["flux"].mean() == pytest.approx(
        0.4 * table["NETRAD"].mean(), rel=0.03
    )
    assert not run("--plugin own.py sensitivity result --out table.csv")
    assert "share" in set(pd.read_csv("table.csv")["input"])

    # The file lies beside the study and the result, and neither brings it in.
    for line in ("fit study.toml --out again", "apply result tower.csv --out fluxes.csv"):
        with pytest.raises(fitflux.InputError, match="--plugin"):
            run(line)
    assert list(fitflux.load("result").parameters.index) == ["share"]


def test_a_worker_needs_no_file_of_the_plugin(tmp_path):
    registry.load_plugin(tmp_path / "own.py")
    family = registry.family_of("own_share")
    sent = cluster.by_value(family)
    del sys.modules[family.__module__]
    (tmp_path / "own.py").unlink()
    received = pickle.loads(sent)
    model = received(fitflux.Site(), received.options_type(kind="own_share", power=2))
    assert model.expected({"share": 0.5}, {"NETRAD": 100}) == [25]


@pytest.mark.parametrize("kind", ["own", "own:Share", "own.Share", "own.py"])
def test_a_kind_cannot_name_code(kind, tmp_path):
    sys.path.append(str(tmp_path))
    with pytest.raises(fitflux.InputError, match="is not a model"):
        fitflux.Study(model={"kind": kind}).build_model()
    assert "own" not in sys.modules


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "no such Python file"),
        ("\n1 / 0", "line 2: ZeroDivisionError"),
        ("def (", "SyntaxError.*line 1"),
        (PLUGIN.replace("def needs", "def need"), "defines no model.*needs"),
    ],
)
def test_a_bad_plugin_is_explained(text, message, tmp_path):
    if text:
        (tmp_path / "bad.py").write_text(text, encoding="utf-8")
    with pytest.raises(fitflux.InputError, match=message):
        run("--plugin bad.py demo")


@pytest.mark.parametrize("target", ["installed:Share", "installed"])
def test_an_entry_point_beside_a_broken_one_and_a_usurper(target, tmp_path):
    (tmp_path / "installed.py").write_text(PLUGIN, encoding="utf-8")
    (tmp_path / "usurper.py").write_text(PLUGIN.replace("own_share", "mgm"), encoding="utf-8")
    (info := tmp_path / "installed-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: installed\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        f"[fitflux.models]\nbroken = absent:Model\nmgm = usurper:Share\nshare = {target}\n"
    )
    sys.path.append(str(tmp_path))
    registry._load_installed.cache_clear()
    with pytest.warns(UserWarning, match="left out") as caught:
        model = fitflux.Study(model={"kind": "own_share", "power": 2}).build_model()
    assert model.options.power == 2
    assert ["absent" in str(caught[0].message), "taken" in str(caught[1].message)] == [True, True]
    assert registry.family_of("mgm").title == "modified gradient method"
