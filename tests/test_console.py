import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from fitflux import console


@pytest.mark.parametrize(
    ("encoding", "text", "shown"),
    [
        ("cp1252", "µmol m⁻² s⁻¹ of CO₂", "µmol m-2 s-1 of CO2"),
        ("cp1252", "Φ, ζ ≥ −2, Δθ, 5 °C", "Phi, zeta >= -2, dtheta, 5 °C"),
        ("ascii", "µmol m⁻², u*², Högström, ⅓, 森", "umol m-2, u*2, Hogstrom, 1/3, ?"),
        ("utf-8", "W m⁻², ζ", "W m⁻², ζ"),
    ],
)
def test_what_a_console_lacks_is_spelt(monkeypatch, encoding, text, shown):
    monkeypatch.setattr(console, "sys", SimpleNamespace(stdout=SimpleNamespace(encoding=encoding)))
    assert console.printable(text) == shown


def test_inspect_prints_units_readably_in_cp1252(tmp_path):
    file = tmp_path / "tower.csv"
    file.write_text("TIMESTAMP_END,H\n202106010030,10\n202106010100,20\n202106010130,15\n")
    done = subprocess.run(
        [sys.executable, "-m", "fitflux", "inspect", file],
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        check=True,
    )
    assert b"W m-2" in done.stdout
    assert b"?" not in done.stdout


@pytest.mark.parametrize(
    ("platform", "shell", "line"),
    [
        ("win32", "", r'fitflux C:\data\a.toml "R&D site\b.toml"'),
        ("win32", "/usr/bin/bash", r"fitflux 'C:\data\a.toml' 'R&D site\b.toml'"),
        ("linux", "", r"fitflux 'C:\data\a.toml' 'R&D site\b.toml'"),
    ],
)
def test_a_suggested_command_is_quoted_for_the_shell(monkeypatch, platform, shell, line):
    monkeypatch.setattr(console, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setenv("SHELL", shell)
    assert console.command("fitflux", r"C:\data\a.toml", r"R&D site\b.toml") == line
