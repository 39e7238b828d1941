"""From a day's file to TEC with angles, beside the peers. Each reader runs in its own process.

pygnss-tec runs in the environment of `make peers`, or by the Python in WORKBENCH_PEER_PYTHON.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from statistics import median

from common import DATA, have_data, peak_mb, seconds

CAP_S = 60
ROUNDS = 5
# pygnss-tec reads GPS from RINEX 2, and GPS and BeiDou from RINEX 3.
DAYS = {
    "dgar0100.24o": ("dgar0100.24o.gz", "brdc0100.24n.gz", "G"),
    "ESBC00DNK_R_20201770000_01D_30S_MO.rnx": (
        "ESBC00DNK_R_20201770000_01D_30S_MO.crx.gz",
        "ESBC00DNK_R_20201770000_01D_MN.rnx.gz",
        "GC",
    ),
}


def measure(reader, observations, orbits, systems):
    if reader == "workbench":
        from workbench import read_series

        def work():
            return int(read_series(observations, orbits, systems=systems)["tec"].count())
    elif reader == "pygnss-tec":
        import gnss_tec

        config = gnss_tec.TECConfig(
            constellations=systems, min_elevation=0.0, min_snr=0.0, rx_bias=None
        )

        def work():
            return len(gnss_tec.calc_tec_from_rinex(observations, orbits, None, config).collect())
    else:
        import georinex

        warnings.simplefilter("ignore")
        print(
            seconds(lambda: georinex.load(observations, use=set(systems)), 1), peak_mb(), "no TEC"
        )
        return
    samples = work()
    print(seconds(work, 7), peak_mb(), f"{samples:,} samples")


def main():
    import hatanaka

    print("A full day at 30 s, uncompressed; median time without imports, peak memory with them")
    pythons = {
        "workbench": sys.executable,
        "pygnss-tec": os.environ.get("WORKBENCH_PEER_PYTHON", ".venv-peers/bin/python"),
        "georinex": sys.executable,
    }
    for name, (observations, orbits, systems) in DAYS.items():
        with tempfile.TemporaryDirectory() as folder:
            plain = Path(folder, name), Path(folder, orbits.removesuffix(".gz"))
            for packed, path in zip((observations, orbits), plain, strict=True):
                path.write_bytes(hatanaka.decompress(DATA / "rinex" / packed))
            print(f"  {name[:4]}, systems {systems}")
            compare(pythons, [*plain, systems])


def compare(pythons, arguments):
    """The readers take turns, so that a busy moment of the machine hits them alike."""
    runs = {reader: [] for reader in pythons}
    for reader in ["workbench", "pygnss-tec"] * ROUNDS + ["georinex"]:
        with suppress(FileNotFoundError, subprocess.TimeoutExpired):
            command = [pythons[reader], __file__, reader, *arguments]
            output = subprocess.check_output(command, text=True, timeout=CAP_S)
            runs[reader].append(output.strip().split(maxsplit=2))
    times_s = {reader: median(float(run[0]) for run in own) for reader, own in runs.items() if own}
    for reader, own in runs.items():
        if not own:
            cause = f"over {CAP_S} s" if Path(pythons[reader]).is_file() else "needs `make peers`"
            print(f"    {reader:11} {cause}")
            continue
        time = f"{times_s[reader]:6.2f} s ({times_s[reader] / times_s['workbench']:.1f} × ours)"
        print(f"    {reader:11}{time}, {float(own[0][1]):.0f} MB, {own[0][2]}")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(*sys.argv[1:])
    elif have_data():
        main()
