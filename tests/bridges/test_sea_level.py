import pytest

from raimd.bridges.fix import Unfit
from raimd.bridges.geoid import installed_grid, load_geoid
from raimd.bridges.sea_level import SeaLevel
from raimd.client import InputError
from tests.bridges.support import grid, position_at
from tests.support import missing


def test_geoid_grids(tmp_path):
    world = load_geoid(grid(tmp_path / "w.gtx", (-90, -180, 180, 120), [[0, 10, 20], [40, 50, 60]]))
    assert [world(-90, -120), world(0, -60), world(90, 120)] == [5, 30, 50]
    local = load_geoid(grid(tmp_path / "l.gtx", (47, 350, 1, 1), [[1, 2, -88.8888], [3, 4, 5]]))
    assert [local(47.5, -9.5), local(47.5, -8.5), local(49, -9.5), local(47.5, 0)] == [2.5, None, None, None]
    with pytest.raises(Unfit, match="outside"):
        SeaLevel(str(tmp_path / "l.gtx"), print, required=False).height_m(position_at())
    (tmp_path / "cut.gtx").write_bytes((tmp_path / "w.gtx").read_bytes()[:-1])
    for text in ("nan", "500", tmp_path / "cut.gtx", tmp_path / "absent"):
        with pytest.raises(InputError):
            load_geoid(str(text))


def test_the_users_geoid_comes_first_then_the_receivers_then_projs(tmp_path, monkeypatch):
    monkeypatch.setenv("PROJ_DATA", f"{tmp_path}/absent:{tmp_path}")
    grid(tmp_path / "egm96_15.gtx", (-90, -180, 180, 180), [[20, 20], [20, 20]])
    assert SeaLevel("5", print, required=True).height_m(position_at(geoid_separation_m=47.0)) == 5
    said = []
    sea_level = SeaLevel(None, said.append, required=True)
    steps = [(48, None), (48, 0.0), (48, 999.0), (48, 47.0), (48.05, None), (49, None)]
    heights_m = [sea_level.height_m(position_at(lat, geoid_separation_m=it)) for lat, it in steps]
    assert heights_m == pytest.approx([20, 20, 20, 47, 47, 20])
    assert ["receiver" in text for text in said] == [False, True, False]


def test_an_unknown_geoid_is_not_guessed(tmp_path, monkeypatch):
    monkeypatch.setenv("PROJ_DATA", str(tmp_path))
    with pytest.raises(Unfit, match="--geoid"):
        SeaLevel(None, print, required=True).height_m(position_at())
    said = []
    assert SeaLevel(None, said.append, required=False).height_m(position_at()) == 0
    assert "above the ellipsoid" in said[0]


def test_projs_own_grid_has_egm96s_extremes():
    if installed_grid() is None:
        missing("proj-data")
    sea_level = SeaLevel(None, print, required=True)
    south_of_india, new_guinea = position_at(4.75, 78.75), position_at(-8.25, 147.25)
    assert list(map(sea_level.height_m, (south_of_india, new_guinea))) == pytest.approx([-107, 85.4], abs=0.1)
