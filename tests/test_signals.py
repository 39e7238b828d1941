import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import workbench as wb
from workbench.datasets import new_series, seconds_after, time_at
from workbench.signals import filters
from workbench.signals.detrend import detrend
from workbench.signals.picking import pick_lines

ORIGIN = np.datetime64("2020-01-01T12:00", "ns")
TIME_S = np.arange(-2700.0, 2700.0, 30.0)


def packet(centre_s, period_s=240.0):
    return np.exp(-(((TIME_S - centre_s) / 180) ** 2)) * np.cos(
        2 * np.pi * (TIME_S - centre_s) / period_s
    )


def picked(tec, arc=0, noise=0.01, **settings):
    tec = np.random.default_rng(0).normal(np.atleast_2d(tec) + TIME_S / 300, noise)
    flat, names = np.ones(tec.shape), [f"S{index:03}" for index in range(len(tec))]
    series = new_series(
        names,
        ["G01"] * len(tec),
        time_at(TIME_S, ORIGIN),
        tec=tec,
        azimuth=90 * flat,
        elevation=45 * flat,
        arc=(arc * flat).astype(int),
        station_latitude=flat[:, 0],
        station_longitude=flat[:, 0],
    )
    chosen = wb.Event("", ORIGIN).with_settings(**settings).settings
    series = filters.filter_series(series, chosen.series)
    return series, pick_lines(series, ORIGIN, chosen)


def times_s(picks, name="time"):
    return seconds_after(picks[name].values, ORIGIN)


@pytest.mark.parametrize("period_s", [150, 300, 600])
def test_gain_of_the_filters(period_s):
    time_s = np.arange(0.0, 9000.0, 5.0)
    wave, middle = np.sin(2 * np.pi * time_s / period_s), slice(600, 1200)
    assert detrend(wave, 5, 300)[middle] == pytest.approx(
        (1 - np.sinc(300 / period_s)) * wave[middle], abs=2e-3
    )
    gain = 1 / (1 + (period_s / 450) ** 6) - 1 / (1 + (period_s / 90) ** 6)
    assert filters.band_pass(wave, 5, (90, 450))[middle] == pytest.approx(
        gain * wave[middle], abs=5e-3
    )


@given(
    st.lists(st.integers(1, 40), min_size=1, max_size=5), st.sampled_from(["detrend", "bandpass"])
)
def test_nothing_leaks_between_arcs(lengths, kind):
    arc = np.repeat(np.arange(len(lengths)), lengths)
    tec = 7.0 * arc + 0.1 * np.arange(len(arc)) * (-1) ** arc
    settings = wb.Event("", ORIGIN).with_settings(filter=kind).settings.series
    assert np.abs(filters.filter_line(tec, arc, 30, settings)).max() < 1e-8


def test_synthetics_get_the_filter_of_the_data():
    series, _ = picked(packet(800), arc=TIME_S > 700)
    matrix = filters.filter_matrices(series, wb.Settings().series)[0]
    assert series["tec"].values[0] @ matrix == pytest.approx(series["dtec"].values[0], abs=1e-9)


@given(st.floats(500, 1500), st.floats(180, 280))
def test_t_max_to_a_tenth_of_a_sample(centre_s, period_s):
    picks = picked(packet(centre_s, period_s), noise=0.001)[1]
    assert times_s(picks) == pytest.approx(centre_s, abs=3)
    assert picks["period_s"].values == pytest.approx(period_s, rel=0.1)
    assert picks["amplitude_tecu"].values == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("sign", [1, -1])
def test_onset_ignores_the_precursor_of_the_filter(sign):
    lag_s = np.maximum(TIME_S - 700, 0)
    series, picks = picked(sign * 3 * np.sin(lag_s / 35) * np.exp(-lag_s / 90))
    assert np.abs(series["dtec"].values[0, (TIME_S > 550) & (TIME_S < 660)]).max() > 0.2
    assert times_s(picks, "arrival_time") == pytest.approx(700, abs=15)


def test_t_max_keeps_to_the_first_pulse_when_the_ringing_is_larger():
    first = np.exp(-(((TIME_S - 600) / 60) ** 2))
    assert times_s(picked(first + 1.5 * packet(1300))[1]) == pytest.approx(600, abs=10)


def test_onset_and_crest_are_found_beside_a_gap():
    lag_s = np.maximum(TIME_S - 700, 0)
    tec = np.sin(lag_s / 70) * np.exp(-lag_s / 400) + packet(1500)
    arc = np.select([TIME_S < 770, TIME_S < 850], [0, -1], 1)
    picks = picked(np.where(arc < 0, np.nan, tec - 9 * arc), arc=arc)[1]
    assert times_s(picks, "arrival_time") == pytest.approx(700, abs=15)
    assert times_s(picks) == pytest.approx(800, abs=30)


def test_nothing_responds_before_a_wave_can_reach_the_shell():
    early = 0.15 * np.exp(-(((TIME_S - 30) / 30) ** 2))
    assert picked([early, np.roll(early, 20)], noise=0.01)[1]["used"].values.tolist() == [
        False,
        True,
    ]


@pytest.mark.parametrize(("kind", "within_s"), [("envelope", 8), ("correlation", 3)])
def test_arrivals_of_either_polarity(kind, within_s):
    centres_s = np.array([600, 745, 1012])
    picks = picked(
        [a * packet(c) for a, c in zip((1, -0.6, 0.4), centres_s, strict=True)], arrival=kind
    )[1]
    assert np.diff(times_s(picks, "arrival_time")) == pytest.approx(
        np.diff(centres_s), abs=within_s
    )
    assert (picks["arrival_error_s"] > 0).all()


def test_noise_and_slips_are_no_response():
    step = TIME_S > 800
    picks = picked(
        [0 * step, 0.15 * step, 5.0 * step, 0.15 * packet(800)], arc=np.outer([0, 0, 1, 0], step)
    )[1]
    assert picks["used"].values.tolist() == [False, False, False, True]
    assert "slip" in picks["reason"].values[1]


def test_phased_sum_gains_the_root_of_the_count():
    series, picks = picked([packet(600 + 30 * index) for index in range(16)], noise=0.03)
    total = wb.phased_sum(series, picks, ORIGIN)
    assert total.gain == pytest.approx(total.ideal_gain, rel=0.2)
    assert total.total_tecu.max() == pytest.approx(float(picks["amplitude_tecu"].sum()), rel=0.05)
    assert wb.phased_sum(series, picks, ORIGIN, np.zeros(16)).gain < 1
