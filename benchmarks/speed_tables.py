"""The speed benchmark's rows on CSV."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb

import wfdbd_client
from harness import Daemon, require
from speed_rig import Rig, Row

PEERS = "pandas and wfdb-python"
ROWS_COMPARED_AT_ONCE = 1 << 20


def their_table(record: str, table: Path) -> None:
    """With the same headings and digits as ours."""
    found = wfdb.rdrecord(record)
    columns = {"time (s)": np.round(np.arange(found.sig_len) / found.fs, 6)}
    for name, units, values in zip(found.sig_name, found.units, found.p_signal.T, strict=True):
        columns[f"{name} ({units})"] = values
    pd.DataFrame(columns, copy=False).to_csv(table, index=False)


def their_record(table: Path, record: Path) -> None:
    """They are told the rate, gain and format, which wfdbd has to find."""
    frame = pd.read_csv(table).iloc[:, 1:]
    count = frame.shape[1]
    wfdb.wrsamp(
        record.name,
        360,
        ["mV"] * count,
        [heading.split()[0] for heading in frame],
        d_signal=np.rint(frame.to_numpy() * 200).astype(np.int16),
        fmt=["16"] * count,
        adc_gain=[200] * count,
        baseline=[0] * count,
        write_dir=str(record.parent),
    )


def have_the_same_numbers(table: Path, other: Path) -> bool:
    own, others = (pd.read_csv(path, chunksize=ROWS_COMPARED_AT_ONCE) for path in (table, other))
    return all(np.allclose(a, b, rtol=0, atol=1.1e-6) for a, b in zip(own, others, strict=True))


def have_the_same_values(record: str | Path, other: str | Path) -> bool:
    own, others = (wfdb.rdrecord(str(path)) for path in (record, other))
    return own.fs == others.fs and np.array_equal(own.p_signal, others.p_signal)


def table_rows(rig: Rig, name: str) -> Iterator[Row]:
    record, folder = rig.record(name), rig.folder / "tables"
    ours_csv, theirs_csv = folder / "ours.csv", folder / "theirs.csv"
    # A daemon of its own, so that its peak memory is that of this work.
    with Daemon(folder, "--workers=2") as daemon, daemon.connect() as client:

        def convert(source: str | Path, output: Path) -> None:
            wfdbd_client.convert(source, output, daemon=client, overwrite=True)

        ours, _ = rig.time(lambda: convert(record, ours_csv))
        theirs, _ = rig.time(lambda: their_table(record, theirs_csv))
        require(have_the_same_numbers(ours_csv, theirs_csv), "the table has pandas's numbers")
        theirs_csv.unlink()
        yield Row(f"{name.title()} to CSV", ours, PEERS, theirs, 3)

        ours, _ = rig.time(lambda: convert(ours_csv, folder / "ours"))
        theirs, _ = rig.time(lambda: their_record(ours_csv, folder / "theirs"))
        for back in ("ours", "theirs"):
            require(have_the_same_values(folder / back, record), f"{back} is the record again")
        ours_csv.unlink()
        yield Row("That CSV to a record", ours, PEERS, theirs, 3)
        peak = max(daemon.peak_megabytes())
    yield Row("Peak memory of any process in both", peak, "the bound", 150, 1, True, "MB")


def tables(rig: Rig) -> Iterator[Row]:
    return table_rows(rig, "day")


GROUPS = (tables,)
