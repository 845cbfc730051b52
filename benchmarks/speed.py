"""wfdbd beside WFDB's tools, wfdb-python, edfio and SciPy, in one run, with every output checked.

Needs the extra `test`. WFDB's tools and `wfdb-config` are looked for on PATH; rows whose peer is
missing show wfdbd's time alone. The records take about 5 GB of the temporary directory.
"""

import argparse
import tempfile
from pathlib import Path

import speed_c
import speed_edf
import speed_following
import speed_jobs
import speed_python
import speed_reads
import speed_remote
import speed_tables
import speed_text
from harness import Daemon, compile_sources, hardware
from speed_rig import HEADING, Rig

GROUPS = (
    *speed_python.GROUPS,
    *speed_reads.GROUPS,
    *speed_c.GROUPS,
    *speed_jobs.GROUPS,
    *speed_text.GROUPS,
    *speed_edf.GROUPS,
    *speed_tables.GROUPS,
    *speed_following.GROUPS,
    *speed_remote.GROUPS,
)


def main() -> None:
    groups = {group.__name__: group for group in GROUPS}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("groups", nargs="*", help=f"default: all of {', '.join(groups)}")
    parser.add_argument("--runs", type=int, default=5, help="for each median; peers that take long run once")
    options = parser.parse_args()
    if unknown := set(options.groups) - set(groups):
        parser.error(f"unknown: {', '.join(unknown)}")
    compile_sources()
    print(f"{hardware()}\n\n{HEADING}")
    with (
        tempfile.TemporaryDirectory(prefix="wfdbd-speed-") as scratch,
        Daemon(Path(scratch), "--workers=2") as daemon,
    ):
        rig = Rig(Path(scratch), daemon, options.runs)
        for name in options.groups or groups:
            for row in groups[name](rig):
                print(row, flush=True)


if __name__ == "__main__":
    main()
