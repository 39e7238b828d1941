"""A setting that changes nothing says so."""

from dataclasses import asdict, fields, replace
from functools import partial

import pytest
from conftest import QUICK

import workbench as wb
from workbench.locate.paper import spacetime
from workbench.pipeline import methods
from workbench.pipeline.ignored import USED_ONLY_BY
from workbench.settings import METHODS, ModelSettings, SearchSettings

pytestmark = pytest.mark.xdist_group("illapel")


def test_the_warning_names_the_setting_and_its_method(sumatra):
    event, *data = sumatra
    assert not any("Ignored" in text for text in wb.solve("arrival", *sumatra).warnings)
    changed = event.with_settings(layer="chapman", wind_m_s=10, f107_sfu=90, step_deg=0.5)
    told = wb.locate_event(changed, ["space-time", "simulation", "arrival"]).remarks()
    assert {text for text in told if "Ignored" in text} == {
        'space-time, arrival: Ignored layer = "chapman" and step_deg = 0.5, which only simulation '
        "can use.",
        "space-time, simulation, arrival: Ignored wind_m_s = 10.0, which only waveform can use.",
        "space-time, arrival: Ignored f107_sfu = 90.0, which only simulation and waveform can use.",
        "simulation: Ignored f107_sfu = 90.0, which this method uses only with refraction.",
    }
    assert wb.solve("arrival", changed, *data).warnings[-1].startswith("Ignored")


@pytest.mark.parametrize("method", METHODS)
def test_the_table_is_what_the_methods_read(illapel, monkeypatch, method):
    event = illapel.event.with_settings(
        **QUICK | {"other_inputs": True}, refraction=True, step_deg=1.0, layer="chapman"
    )
    names, read = set(), set()

    def spy(table, name):
        read.add(name)
        return object.__getattribute__(table, name)

    def unobserved(function, *given, **more):
        seen, told = set(read), function(*given, **more)
        read.intersection_update(seen)
        return told

    monkeypatch.setattr(methods, "ignored_settings", partial(unobserved, methods.ignored_settings))
    for table in (ModelSettings, SearchSettings):
        names |= {field.name for field in fields(table)}
        monkeypatch.setattr(table, "__getattribute__", spy)
    # A copy with one value changed reads all the others, and uses none of them.
    for module in (spacetime, methods):
        monkeypatch.setattr(module, "replace", partial(unobserved, replace))
    solution = wb.solve(method, event, illapel.series, illapel.picks)
    unread = names - read - {"speed_m_s", "tabled_f107"}  # picking uses one, and one follows F10.7
    ignored = {name for users, own in USED_ONLY_BY.items() if method not in users for name in own}
    assert unread == ignored & names
    assert ignored < {key for table in asdict(event.settings).values() for key in table}
    assert any("chapman" in text for text in solution.warnings) == (method != "simulation")
