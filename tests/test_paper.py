"""The paper's numbers. The expected fits come from a separate implementation."""

import numpy as np
import pytest

import workbench as wb
from workbench.datasets import seconds_after
from workbench.examples.sumatra import EPICENTER, fit_orbit, orbit_misses_km, sumatra_event, table_1
from workbench.geometry import to_local
from workbench.locate.paper.spacetime import delay_front, misfit_s
from workbench.signals.picking import pick_lines


@pytest.mark.parametrize(
    ("method", "speed", "place", "rms_h"),
    [
        ("space-time", 1088, (-3.82, 101.95), 0.0272),
        ("space-time-exact", 903, (-3.90, 101.96), 0.0270),
    ],
)
def test_table_1_gives_the_fits(sumatra, method, speed, place, rms_h):
    solution = wb.solve(method, *sumatra)
    assert solution.velocity_m_s == pytest.approx(speed, abs=1)
    assert solution.place == pytest.approx(place, abs=0.01)
    assert solution.rms_s / 3600 == pytest.approx(rms_h, abs=1e-4)
    assert solution.parameters["reference_line"] == "NTUS-G15"
    assert solution.ellipse.holds(*to_local(*EPICENTER, *solution.place))


def test_a_coarse_grid_gives_the_papers_own_answer(sumatra):
    event, _, picks = sumatra
    latitude, longitude = np.reshape(
        np.meshgrid(np.arange(-7.0, -1), np.arange(100.0, 105)), (2, -1)
    )
    speeds = np.arange(600.0, 1201, 50)
    misfit = misfit_s(
        delay_front(picks, event.origin_time, 300, False),
        *to_local(latitude, longitude, -3.13, 100.89),
        speeds,
    )
    place, speed = np.unravel_index(misfit.argmin(), misfit.shape)
    assert (speeds[speed], latitude[place], longitude[place]) == (1050, -4, 102)
    assert misfit.min() / 3600 == pytest.approx(0.0274, abs=1e-4)


def test_eq_16_on_the_papers_two_columns():
    table = table_1()
    assert np.sqrt(np.mean((table["time_h"] - table["simulated_time_h"]) ** 2)) == pytest.approx(
        0.0319, abs=1e-4
    )


def test_near_field(sumatra):
    test = wb.near_field_test(sumatra[2], *EPICENTER)
    assert (test.nearest_km, test.farthest_km) == pytest.approx((222, 722), abs=1)
    assert str(test).startswith("Near field")
    assert str(
        wb.near_field_test(sumatra[2].sel(line=["SAMP-G03", "SAMP-G15"]), 10, 80)
    ).startswith("Not near")


def test_the_recordings_do_not_hang_on_the_last_digits_of_their_orbits(sumatra, monkeypatch):
    """Those differ between machines."""
    monkeypatch.setattr("workbench.examples.sumatra.fit_orbit", lambda *x: fit_orbit(*x) + 1e-7)
    other = sumatra_event.__wrapped__()
    assert (other.folder / "NTUS.obs").read_bytes() == (sumatra[0].folder / "NTUS.obs").read_bytes()


def test_reconstruction_gives_table_1_back(sumatra):
    """This tests the route through RINEX, not the paper."""
    event, series, measured = sumatra
    picks = pick_lines(series, event.origin_time, event.settings)
    assert np.abs(seconds_after(picks["time"].values, measured["time"].values)).max() < 10
    assert picks["amplitude_tecu"].values == pytest.approx(
        measured["amplitude_tecu"].values, rel=0.1
    )
    assert "reconstructed" in series.attrs["provenance"]
    for _, rows in table_1().groupby("satellite"):
        assert np.hypot(*orbit_misses_km(fit_orbit(rows, 300), rows, 300).reshape(2, -1)).max() < 25
