"""Tohoku 2011 from the real files: the tables of docs/accuracy.md, its figures and its picks."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from common import DATA

import workbench as wb
from workbench.geometry import to_local

ROOT = Path(__file__).resolve().parents[1]
# The first response lay between the epicenter and 140 km east of it (Astafyeva et al., 2011).
STRETCH_KM = 140.0


def row(case, solution, epicenter):
    x_km, y_km = to_local(solution.latitude, solution.longitude, *epicenter)
    miss_km, ellipse = np.hypot(x_km - np.clip(x_km, 0, STRETCH_KM), y_km), solution.ellipse
    axes = f"{ellipse.semi_major_km:.0f} × {ellipse.semi_minor_km:.0f}"
    cells = (
        f"{x_km:.0f}, {y_km:.0f}",
        f"{miss_km:.0f}",
        axes,
        f"{solution.velocity_m_s:.0f}",
        f"{solution.azimuthal_gap_deg:.0f}°",
    )
    print(f"| {case} | {' | '.join(cells)} | {len(solution.warnings)} |")


def main():
    shipped = replace(
        wb.open_event(ROOT / "data/tohoku-2011/picks.toml"), picks=None, folder=DATA / "tohoku-2011"
    )
    event = replace(
        shipped, observations=("*.11o.gz", "madrigal-los.csv"), orbits=("*.11n",), epicenter=None
    )
    result, epicenter = wb.locate_event(event), shipped.epicenter
    print(
        result,
        "\n\n| Case | East, north of the epicenter, km | From the stretch, km | Semi-axes, "
        "km | V, m/s | Gap | Warnings |",
    )
    print("|---|---|---|---|---|---|---|")
    for name, solution in result.solutions.items():
        row(f"`{name}`" + " (preferred)" * (name == result.preferred), solution, epicenter)
    for height_km in (200, 250, 350, 400):
        changed = wb.locate_event(event.with_settings(shell_height_km=height_km), "arrival")
        row(f"shell at {height_km} km", changed.solutions["arrival"], epicenter)
    for station in np.unique(result.picks["station"]):
        fewer = result.picks.assign(
            used=result.picks["used"] & (result.picks["station"] != station)
        )
        row(f"without {station}", wb.solve("arrival", event, None, fewer), epicenter)
    two = replace(event, observations=event.observations[:1])
    row("0214 and 3090 alone", wb.locate_event(two, "arrival").solutions["arrival"], epicenter)

    # The two RINEX files cover the whole day, so its earlier hours are real quiet data.
    origins = event.origin_time - np.timedelta64(30, "m") * np.arange(2, 11)
    alarms = [
        wb.locate_event(replace(two, origin_time=time), []).detection.detected for time in origins
    ]
    print(
        f"\nFalse alarms at {len(origins)} earlier times of that day, two stations: {sum(alarms)}"
    )

    shown = replace(result, event=replace(event, epicenter=epicenter))
    wb.plots.plot_solutions(shown).save(ROOT / "figures/tohoku-map.png")
    wb.plots.plot_record_section(shown).save(ROOT / "figures/tohoku-record-section.png")
    wb.save_picks(result.picks, ROOT / "data/tohoku-2011/picks.csv")


if __name__ == "__main__":
    main()
