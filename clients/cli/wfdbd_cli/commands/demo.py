"""wfdbd demo: the whole job, on a real daemon and a synthetic record."""

import contextlib
import os
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from wfdbd_cli import background
from wfdbd_cli.arguments.parser import Parser
from wfdbd_cli.arguments.sessions import Record
from wfdbd_cli.commands.demo_record import HUM_HERTZ, NAME, Floats, write_demo_record
from wfdbd_cli.commands.demo_samples import SAMPLES, write_samples
from wfdbd_cli.connection import Daemon, running_daemon
from wfdbd_client import Busy, InternalError

_RATE = 200
_LIVE_SECONDS = 5
_HUM_FILTER = [0.1] * 10  # at 500 Hz, the mean of ten samples cancels 50 Hz

_KEPT = (
    *(f"{NAME}{kind}.{ending}" for kind in ("", "-clean", "-live") for ending in ("hea", "dat")),
    f"{NAME}.qrs",
    *SAMPLES,
)

_NEXT = """
The same with your own records, from the folder that holds them:

  wfdbd serve --detach  # optional: without it, each command does its own work
  wfdbd info 100
  wfdbd rdsamp -r 100 -p -t 10 --ifreq 200 --resample polyphase
  wfdbd fir -i 100 -n smooth --exact -c .2 .2 .2 .2 .2
  wfdbd sigamp -r 100 -a atr -p
  wfdbd rdann -r 100 -a atr

and in Python, which needs no daemon either:

  import wfdbd_client
  record = wfdbd_client.open("100")
  samples = record.read("1:00", "1:10", physical=True)"""


@contextlib.contextmanager
def _own_daemon(scratch: Path) -> Iterator[str]:
    socket = str(scratch / "socket")
    options = ["--state", str(scratch / "state"), "--workers", "2"]
    process, _ = background.start_daemon(options, socket, str(scratch / "log"), outlives_terminal=False)
    try:
        print(f"Started a daemon, process {process.pid}.")
        yield socket
    finally:
        background.end(process)


def _confirm(holds: bool, claim: str) -> None:
    if not holds:
        raise InternalError(f"the demo's check failed: {claim}")
    print(f"   {claim}")


def _share(first: Record, second: Record) -> None:
    print("\n1. Two clients share one session.")
    _confirm(second.getifreq() == _RATE, f"The first set it to {_RATE} Hz, and the second sees that.")
    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(lambda record: list(record.stream(block=4000, physical=True)), (first, second))
    ours, theirs = np.concatenate(one), np.concatenate(other)
    _confirm(
        np.array_equal(ours, theirs), f"Each streamed the same {len(ours)} samples, in {len(one)} blocks."
    )
    starts = [record.getvec(_RATE).start for record in (first, second, first)]
    _confirm(starts == [0, _RATE, 2 * _RATE], f"Taking turns at their one cursor gave blocks at {starts}.")


def _ecg(record: Record) -> Floats:
    return np.asarray(record.read(signals="ECG", physical=True)[:, 0], np.float64)


def _hum(ecg: Floats, frequency: float) -> float:
    """The amplitude of the ECG's component at the mains frequency."""
    seconds = np.arange(len(ecg)) / frequency
    mains = np.exp(2j * np.pi * HUM_HERTZ * seconds)
    return float(2 * abs(np.mean(ecg * mains)))


def _run_jobs(daemon: Daemon, record: Record, folder: Path) -> None:
    print("\n2. A fir job and a sigamp job run side by side in the workers.")
    filtering = record.fir(_HUM_FILTER, f"{NAME}-clean", directory=folder, shift="s5", exact=True)
    measuring = record.sigamp(window="4", physical=True)
    with daemon.open(filtering.result().record) as clean:
        before, after = _hum(_ecg(record), record.frequency), _hum(_ecg(clean), clean.frequency)
    _confirm(after < before / 10, f"fir cut the ECG's 50 Hz hum from {before:.3f} mV to {after:.3f} mV.")
    found = measuring.result()
    rows = zip(found.names, found, found.units, strict=True)
    listed = ", ".join(f"{name} {value:.3g} {units}" for name, value, units in rows)
    print(f"   sigamp measured RMS amplitudes: {listed}.")


def _annotate(record: Record, peaks: Floats, folder: Path) -> None:
    beats = np.rint(peaks * record.frequency).astype(np.int64)
    shuffled = np.random.default_rng(0).permutation(beats)
    print(f"\n3. {len(beats)} beats are annotated out of order: {', '.join(map(str, shuffled[:4]))}, ...")
    with record.annotate("qrs", directory=folder) as writer:
        writer.put(shuffled, "N")
    back = record.annotations("qrs").time
    _confirm(np.array_equal(back, beats), f"They read back sorted: {', '.join(map(str, back[:4]))}, ...")
    qrs = record.sigamp("qrs", physical=True).result()["ECG"]
    print(f"   Around them, the QRS amplitude is {qrs:.3g} mV.")


def _record_live(recorder: Daemon, watcher: Daemon, source: Record, folder: Path) -> None:
    print(f"\n4. One client records the ECG live. Another follows it through a {HUM_HERTZ} Hz notch.")
    name, rate = folder / f"{NAME}-live", source.frequency
    ecg = _ecg(source)[: round(_LIVE_SECONDS * rate)]
    with recorder.create(name, frequency=rate, names="ECG", units="mV", gain=1000) as writer:
        live = watcher.open(name)
        live.setfilter(notch=HUM_HERTZ)
        stream, blocks = live.stream(physical=True, follow=True), []
        for second in np.split(ecg, _LIVE_SECONDS):
            recorded = writer.append(second)
            blocks.append(next(stream))
            print(f"   {recorded:4} samples are synced, and the follower has {stream.position:4}.")
    followed = np.concatenate([*blocks, *stream])[:, 0]
    _confirm(len(followed) == len(ecg), "The writer finished. The rest came, which the filter had held back.")
    live.refresh()
    before, after = _hum(ecg, rate), _hum(followed, rate)
    _confirm(
        np.allclose(followed, _ecg(live)) and after < before / 10,
        f"They equal a read of the finished record, with the hum cut to {after:.3f} mV.",
    )


def demo(arguments: Sequence[str]) -> None:
    parser = Parser(
        "demo", "Show the whole job on a synthetic record, with a daemon of its own.", socket=False
    )
    parser.add_argument(
        "--keep",
        metavar="DIR",
        type=Path,
        help="leave the records here, with the sample files of the recipes",
    )
    keep = parser.parse_args(arguments).keep
    if keep and (taken := [name for name in _KEPT if os.path.lexists(keep / name)]):
        raise Busy(f"{keep} already holds {taken[0]}; choose another folder")
    with contextlib.ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="wfdbd-demo-", dir="/tmp")))
        folder = (keep or scratch).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        peaks = write_demo_record(folder)
        socket = stack.enter_context(_own_daemon(scratch))
        one = stack.enter_context(running_daemon(socket))
        other = stack.enter_context(running_daemon(socket))
        record = one.open(folder / NAME, highres=True)
        signals = ", ".join(f"{signal.name} at {signal.frequency:g} Hz" for signal in record.signals)
        print(f"Wrote the record {folder / NAME}: {record.duration.seconds} s of {signals}.")
        shared = one.open(folder / NAME, highres=True, name=NAME)
        attached = other.attach(NAME)
        shared.setifreq(_RATE, "polyphase")
        _share(shared, attached)
        _run_jobs(one, record, folder)
        _annotate(record, peaks, folder)
        _record_live(one, other, record, folder)
        if keep:
            write_samples(one, folder, scratch)
            print(f"\nAlso wrote the sample files of docs/recipes.md: {', '.join(SAMPLES)}.")
    hint = "" if keep else " wfdbd demo --keep DIR would keep the records."
    print(f"\nStopped the daemon.{hint}")
    print(_NEXT)
