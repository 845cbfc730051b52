"""Kill the daemon with SIGKILL, again and again, while clients write annotations, record and run jobs.

After each kill, every file must be whole. After each restart, every annotation that was acknowledged must
be in the journal or in the file, every frame must be in its record, and every job that was acknowledged must
end once, with the right output.

Starting Python costs more than a cycle does, so most daemons are forked from this process,
and have a thread for a worker. One in twenty is `wfdbd serve` itself, with a worker process.
"""

import argparse
import concurrent.futures
import contextlib
import logging
import multiprocessing
import random
import sys
import tempfile
import time
from pathlib import Path

import wfdbd_client
from harness import Daemon, require
from kill_clients import Annotator, Batcher, InPlace, TwoFiles
from kill_recorders import LAYOUTS, Recorder
from wfdbd.actors.worker import Worker, work_in_thread
from wfdbd.jobs.kinds.fir import work
from wfdbd.server.config import Config
from wfdbd.server.daemon import serve

WRITERS = 3
WHOLE_PROGRAM_EVERY = 20
SHORT_SPAN_NANOSECONDS = 100_000  # so that a small record is written in several pieces
FORKS = multiprocessing.get_context("fork")  # safe between cycles, when this process has no other thread


def serve_forked(socket: str, state: str, log: Path) -> None:
    logging.basicConfig(filename=log)
    Worker.run = lambda worker: work_in_thread(worker._scheduler)
    work.SPAN_NANOSECONDS = SHORT_SPAN_NANOSECONDS
    serve(socket, Config(state, workers=1))


@contextlib.contextmanager
def killed_afterwards(daemon: Daemon, is_whole_program: bool):
    if is_whole_program:
        process = daemon.start().process
        wait = process.wait
    else:
        process = FORKS.Process(
            target=serve_forked, args=(daemon.socket, daemon.env["WFDBD_STATE"], daemon.log)
        )
        process.start()
        wait = process.join
        while not answers(daemon):
            require(process.is_alive(), "the daemon starts")
            time.sleep(0.005)
    try:
        yield
    finally:
        process.kill()
        wait()


def answers(daemon: Daemon) -> bool:
    try:
        daemon.connect().close()
    except wfdbd_client.Unavailable:
        return False
    return True


def work_until_killed(worker, daemon: Daemon) -> None:
    with contextlib.suppress(wfdbd_client.Unavailable), daemon.connect() as client:
        while True:
            worker.work(client)


def recover(daemon: Daemon, annotators: list[Annotator]) -> int:
    with daemon.connect() as client:
        drafts = client.call("unfinished")
        for draft in drafts:
            client.call("recover", file=draft["file"])
    for annotator in annotators:
        annotator.check_recovered()
    return len(drafts)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cycles", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    chance, recovered = random.Random(options.seed), 0
    with tempfile.TemporaryDirectory(prefix="wfdbd-kill-") as scratch:
        folder = Path(scratch).resolve()
        daemon = Daemon(folder, "--workers=1")
        annotators = [Annotator(folder, f"a{index}", options.seed + index) for index in range(WRITERS)]
        filterers = [InPlace(folder / "in-place"), TwoFiles(folder / "two-files")]
        batcher = Batcher(folder / "batch")
        recorders = [Recorder(folder / name, layout, options.seed) for name, layout in LAYOUTS.items()]
        everyone = [*annotators, *recorders, *filterers, batcher]
        for cycle in range(1, options.cycles + 1):
            is_whole_program = cycle % WHOLE_PROGRAM_EVERY == 0
            with (
                concurrent.futures.ThreadPoolExecutor(len(everyone)) as pool,
                killed_afterwards(daemon, is_whole_program),
            ):
                recovered += recover(daemon, annotators)
                running = [pool.submit(work_until_killed, each, daemon) for each in everyone]
                time.sleep(chance.uniform(0.01, 1.5 if is_whole_program else 0.3))
            for thread in running:
                thread.result()
            for each in everyone:
                each.check_whole()
            if cycle % 100 == 0:
                print(f"{cycle} kills so far", file=sys.stderr)
        with daemon, daemon.connect() as client:
            recovered += recover(daemon, annotators)
            for each in (*recorders, *filterers, batcher):
                each.settle(client)
            stored = {job["job"]: job["state"] for job in client.jobs()}
        told = {job: state for each in filterers for job, state in each.told.items()}
        require(told.items() <= stored.items(), "the store agrees with what each client was told")
        left = [path for path in folder.glob("*/**/*") if ".wfdbd-" in path.name or "_passing" in path.name]
        require(not left, f"the jobs left nothing behind: {left}")
        require("Traceback" not in daemon.log.read_text(), "the daemon logged no fault")
    acknowledged = sum(len(each.acknowledged) for each in annotators)
    failed = list(told.values()).count("failed")
    print(f"{options.cycles} kills; every file was whole after each")
    print(f"{acknowledged:,} annotations acknowledged, none lost; {recovered} recoveries")
    print(
        f"{len(told):,} jobs acknowledged, none lost or run twice: {sum(e.resumed for e in filterers)} "
        f"outlived a daemon, and {failed} were killed while publishing and said so"
    )
    appends, resumed = sum(each.appends for each in recorders), sum(each.resumed for each in recorders)
    readers = " and ".join(recorders[0].readers)
    print(f"{appends:,} appends acknowledged, none lost or torn; {resumed} resumptions; read by {readers}")
    print(f"{batcher.finished} batches finished, all right")


if __name__ == "__main__":
    main()
