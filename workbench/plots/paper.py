"""The paper's figures and tables, ours beside its own."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from workbench.datasets import seconds_after, time_at
from workbench.examples import sumatra
from workbench.geometry import distance_km
from workbench.io.atomic import atomic_path
from workbench.io.tables.delimited import write_table
from workbench.locate.paper.simulator import Simulator
from workbench.model.paper.medium import Medium
from workbench.pipeline.result import Result
from workbench.pipeline.run import locate_event
from workbench.plots.basemap import Map, extent_of
from workbench.plots.maps import draw_network, plot_vertical_tec, save_model_animation
from workbench.plots.style import BLUE, METHOD_STYLES, RED, Picture, looks_the_same, tone
from workbench.plots.traces import describe_gain
from workbench.signals.picking import pick_lines, with_pierce_points
from workbench.signals.stack import phased_sum

_FIG_1_LINES = ("NTUS-G15", "NTUS-G21", "SAMP-G03", "SAMP-G15")
_OTHER_HEIGHTS_KM = (350.0, 400.0)
# By a part of a column's name; the first that fits counts. Our series carry 0.01 TECU of noise.
_DECIMALS = {
    "reconstructed_amplitude": 2,
    "time_h": 3,
    "rms_h": 4,
    "latitude": 2,
    "longitude": 2,
    "_tecu": 3,
    "period_s": 0,
}
_ORIGIN_H = (
    float(seconds_after(sumatra.ORIGIN_TIME, sumatra.ORIGIN_TIME.astype("datetime64[D]"))) / 3600
)


def _simulator(result: Result) -> Simulator:
    assert result.series is not None
    settings = result.event.settings
    medium = Medium.from_settings(settings, *sumatra.EPICENTER, sumatra.ORIGIN_TIME)
    return Simulator(
        result.series, sumatra.table_1().index.tolist(), sumatra.ORIGIN_TIME, settings, medium
    )


def _simulated_s(simulator: Simulator) -> np.ndarray:
    return simulator.maxima_s(simulator.synthetic(sumatra.PAPER_SOURCE, [sumatra.PAPER_WAVE]))


def table_1(result: Result, others: dict[float, Result]) -> pd.DataFrame:
    """Table 1, our picks on the reconstructed series, and our run of the paper's best model."""
    assert result.series is not None
    paper, height_km = sumatra.table_1(), result.event.settings.picking.shell_height_km
    picks = pick_lines(result.series, sumatra.ORIGIN_TIME, result.event.settings).sel(
        line=paper.index
    )
    modelled = picks.assign(
        time=("line", time_at(_simulated_s(_simulator(result)), sumatra.ORIGIN_TIME))
    )
    table = paper.rename(
        columns=lambda name: name if name in ("station", "satellite") else f"paper_{name}"
    )
    modelled = with_pierce_points(modelled, result.series, height_km)
    for prefix, ours, names in (
        ("reconstructed", picks, ("latitude", "longitude", "amplitude_tecu", "period_s")),
        ("our_simulated", modelled, ("latitude", "longitude")),
    ):
        after_s = seconds_after(ours["time"].values, sumatra.ORIGIN_TIME)
        table[f"{prefix}_time_h"] = _ORIGIN_H + after_s / 3600
        for name in names:
            table[f"{prefix}_{name}"] = ours[name].values
    for other_km, other in others.items():
        table[f"our_simulated_time_h_at_{other_km:.0f}_km"] = (
            _ORIGIN_H + _simulated_s(_simulator(other)) / 3600
        )
    return table


def table_2(results: list[Result]) -> pd.DataFrame:
    """Table 2 and our fits to Table 1. The paper gives no shell height, so three are shown."""
    rows = [
        ("paper", method, np.nan, *values, np.nan, np.nan)
        for method, values in sumatra.TABLE_2.items()
    ]
    for s in (solution for result in results for solution in result.solutions.values()):
        origin = "ours, on reconstructed orbits" if s.method == "simulation" else "ours"
        rows.append(
            (
                origin,
                s.method,
                s.settings.picking.shell_height_km,
                round(s.velocity_m_s),
                s.latitude,
                s.longitude,
                s.rms_s / 3600,
                round(s.ellipse.semi_major_km),
                round(s.ellipse.semi_minor_km),
            )
        )
    table = pd.DataFrame(
        rows,
        columns=[
            "source",
            "method",
            "shell_height_km",
            "velocity_m_s",
            "latitude",
            "longitude",
            "rms_h",
            "semi_major_km",
            "semi_minor_km",
        ],
    )
    return table.assign(
        from_epicenter_km=distance_km(
            table["latitude"].to_numpy(), table["longitude"].to_numpy(), *sumatra.EPICENTER
        ).round()
    )


def figure_1(result: Result) -> Picture:
    """Four series with their synthetics, and the phased sum."""
    assert result.series is not None
    simulator = _simulator(result)
    synthetic = simulator.synthetic(sumatra.PAPER_SOURCE, [sumatra.PAPER_WAVE])
    figure = Picture(
        7,
        8.6,
        f"{sumatra.LABEL}. The paper gives no f0F2, "
        "so each synthetic is scaled to its line's peak.",
    )
    panels, hours = figure.subplots(5, sharex=True), _ORIGIN_H + simulator.time_s / 3600
    for letter, name, axes in zip("abcd", _FIG_1_LINES, panels, strict=False):
        row = simulator.series.indexes["line"].get_loc(name)
        scale = np.abs(simulator.observed[row]).max() / np.abs(synthetic[row]).max()
        axes.plot(hours, simulator.observed[row], color=tone(0), label="reconstructed from Table 1")
        axes.plot(
            hours,
            scale * synthetic[row],
            "--",
            color=RED,
            label="synthetic: the paper's best model",
        )
        axes.set_ylabel("ΔI, TECU")
        axes.set_title(f"({letter}) {name}; synthetic × {scale:.2g}", loc="left", size=10)
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    total = phased_sum(result.series, result.picks, sumatra.ORIGIN_TIME)
    panels[4].plot(_ORIGIN_H + total.time_s / 3600, total.total_tecu, color=tone(0))
    panels[4].set(
        xlim=(16.4, 17.1),
        xlabel="Time on 4 June 2000, h UT (dotted: the earthquake)",
        ylabel="$ΔI_Σ$, TECU",
    )
    panels[4].set_title(
        f"(e) Phased sum of {total.n_lines} lines: {describe_gain(total)}", loc="left", size=10
    )
    for axes in panels:
        axes.axvline(_ORIGIN_H, color=tone(0.4), ls=":")
    return figure


def figure_2(result: Result, table: pd.DataFrame) -> Picture:
    """The map of the experiment, with our sources added."""
    figure = Picture(
        7.5,
        8.3,
        "Measurements: Table 1 of Afraimovich et al. (2002). "
        "Our simulation runs on orbits reconstructed from it.",
    )
    places = np.concatenate(
        [table[["paper_latitude", "paper_longitude"]].to_numpy(), list(sumatra.STATIONS.values())]
    )
    middle, radius_km = extent_of(places[:, 0], places[:, 1])
    base = Map.with_graticule(figure, 111, middle, radius_km)
    draw_network(base, result.event, result.picks)
    for prefix, fill, label in (
        ("paper", "w", "simulated, the paper's"),
        ("our", BLUE, "simulated, ours"),
    ):
        base.plot(
            table[f"{prefix}_simulated_latitude"],
            table[f"{prefix}_simulated_longitude"],
            "^",
            color=BLUE,
            mfc=fill,
            ms=6,
            label=label,
            zorder=1.8,
        )
    for _, row in table.iterrows():
        # Labels point away from their nearest neighbours.
        left = row["satellite"] == "G15" or row["station"] == "SAMP"
        place, x, side = (
            (row["paper_latitude"], row["paper_longitude"]),
            -9 if left else 9,
            "right" if left else "left",
        )
        base.label(*place, f"{row['paper_time_h']:.3f}", (x, 1), ha=side)
        base.label(
            *place,
            f"{row['our_simulated_time_h']:.3f}",
            (x, -10),
            ha=side,
            color=BLUE,
            style="italic",
        )
    for name in ("space-time", "simulation"):
        solution, (colour, _) = result.solutions[name], METHOD_STYLES[name]
        base.plot(
            solution.latitude,
            solution.longitude,
            "*" if name == "simulation" else "s",
            color=colour,
            mec="k",
            mew=0.5,
            ms=12 if name == "simulation" else 7,
            label=f"our {name} source",
        )
    base.axes.legend(loc="lower left", fontsize=9, facecolor="w", labelcolor="k")
    base.axes.set_title(
        "$t_{max}$ in h UT: measured (black) and in our run of the paper's model (blue italics)",
        size=10,
    )
    return figure


def _rounded(column: pd.Series) -> np.ndarray:
    """A column without the digits that mean nothing."""
    for part, decimals in _DECIMALS.items():
        if part in str(column.name):
            values = column.to_numpy().round(decimals)
            return values if decimals else values.astype(int)
    return column.to_numpy()


def write_figures(folder: Path) -> list[Path]:
    """Write Figs. 1 to 3, both tables and the animation, and return their paths."""
    result = locate_event(sumatra.sumatra_event(), ("space-time", "space-time-exact", "simulation"))
    others = {km: locate_event(sumatra.sumatra_event(km), "simulation") for km in _OTHER_HEIGHTS_KM}
    tables = {
        "table1.csv": table_1(result, others),
        "table2.csv": table_2([result, *others.values()]),
    }
    for name, table in tables.items():
        write_table(folder / name, [{column: _rounded(table[column]) for column in table}])
    figures = (
        figure_1(result),
        figure_2(result, tables["table1.csv"]),
        plot_vertical_tec(sumatra.PAPER_SOURCE, sumatra.PAPER_WAVE, sumatra.FIGURE_3_DELAYS_S),
    )
    paths = [folder / name for name in tables]
    with TemporaryDirectory() as scratch:
        for number, figure in enumerate(figures, start=1):
            png, pdf = folder / f"fig{number}.png", folder / f"fig{number}.pdf"
            figure.save(Path(scratch, png.name))
            if _renewed(png, Path(scratch, png.name)) or not pdf.exists():
                figure.save(pdf)
            paths += [png, pdf]
        gif, event = Path(scratch, "front.gif"), replace(result.event, epicenter=None)
        save_model_animation(event, result.picks, sumatra.PAPER_SOURCE, sumatra.PAPER_WAVE, gif)
        _renewed(folder / gif.name, gif)
    return [*paths, folder / gif.name]


def _renewed(path: Path, new: Path) -> bool:
    """Copy a picture unless the one there looks the same: last digits differ between machines."""
    if looks_the_same(path, new):
        return False
    with atomic_path(path) as temporary:
        temporary.write_bytes(new.read_bytes())
    return True
