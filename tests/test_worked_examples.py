"""The worked examples run, draw their plots, and print what the manual says they do."""

import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.mark.parametrize("name", ["buffer_sizing", "battery", "ruin", "solar_battery", "reservoir"])
def test_an_example_prints_what_the_manual_shows(name, tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib")
    if source := {"solar_battery": "pvlib", "reservoir": "statsmodels"}.get(name):
        pytest.importorskip(source)
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert f"```text\n{capsys.readouterr().out}```" in (ROOT / "docs/examples.md").read_text(
        "utf-8"
    )
    assert (tmp_path / f"{name}.png").stat().st_size > 10_000
