"""From a day's file to TEC with angles, beside the peers. Each reader runs in its own process.

pygnss-tec runs if WORKBENCH_PEER_PYTHON names a Python that has it (`make peers`).
"""

import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

from common import DATA, have_data, peak_mb, seconds

CAP_S = 60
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
        "pygnss-tec": os.environ.get("WORKBENCH_PEER_PYTHON", ""),
        "georinex": sys.executable,
    }
    for name, (observations, orbits, systems) in DAYS.items():
        with tempfile.TemporaryDirectory() as folder:
            plain = Path(folder, name), Path(folder, orbits.removesuffix(".gz"))
            for packed, path in zip((observations, orbits), plain, strict=True):
                path.write_bytes(hatanaka.decompress(DATA / "rinex" / packed))
            print(f"  {name[:4]}, systems {systems}")
            ours_s = None
            for reader, python in pythons.items():
                if not Path(python).is_file():
                    print(f"    {reader:11} not installed: run `make peers`")
                    continue
                try:
                    output = subprocess.run(
                        [python, __file__, reader, *plain, systems],
                        stdout=subprocess.PIPE,
                        text=True,
                        check=True,
                        timeout=CAP_S,
                    )
                except subprocess.TimeoutExpired:
                    print(f"    {reader:11} over {CAP_S} s")
                    continue
                time_s, memory_mb, count = output.stdout.strip().split(maxsplit=2)
                ours_s = ours_s or float(time_s)
                print(
                    f"    {reader:11}{float(time_s):6.2f} s ({float(time_s) / ours_s:.1f} × "
                    f"ours), {float(memory_mb):.0f} MB, {count}"
                )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(*sys.argv[1:])
    elif have_data():
        main()
