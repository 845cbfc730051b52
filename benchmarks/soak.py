"""Run many mixed clients against one daemon, checking every sample, and watch what the daemon holds.

Fails on a wrong value, a logged fault, or memory or descriptors that grow: the last third of the
run must average within 10% of the middle third, and all must be given back at the end. It needs nginx.
"""

import argparse
import collections
import os
import random
import statistics
import sys
import tempfile
from pathlib import Path

import trio

from harness import Daemon, hardware, megabytes, require
from soak_clients import ROLES, World

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from nginx import Nginx

_GROWTH = 1.1
_SAMPLES = 60


def holdings(daemon: Daemon) -> tuple[float, int, float]:
    """The daemon's megabytes and descriptors, and its workers' megabytes."""
    pid = daemon.process.pid
    workers = [int(child) for task in Path(f"/proc/{pid}/task").iterdir() for child in _children(task)]
    return (
        megabytes(pid, "VmRSS"),
        len(os.listdir(f"/proc/{pid}/fd")),
        sum(megabytes(w, "VmRSS") for w in workers),
    )


def _children(task: Path) -> list[str]:
    try:
        return (task / "children").read_text().split()
    except OSError:  # the thread has ended
        return []


async def soak(world: World, daemon: Daemon, clients: int, seconds: float) -> list[tuple[float, int, float]]:
    history, deadline = [], trio.current_time() + seconds

    async def client(index: int) -> None:
        role, chance = ROLES[index % len(ROLES)], random.Random(index)
        while trio.current_time() < deadline:
            await trio.sleep(chance.uniform(0, 1))
            await role(world, index, chance)
            world.counts[role.__name__] += 1

    async with trio.open_nursery() as nursery:
        for index in range(clients):
            nursery.start_soon(client, index)
        for _ in range(_SAMPLES):
            await trio.sleep(seconds / _SAMPLES)
            history.append(holdings(daemon))
    return history


def _daemon(folder: Path, site: Nginx) -> Daemon:
    """Its cache is smaller than the remote records, so that it fetches and evicts throughout."""
    daemon = Daemon(folder, "--workers=2")
    daemon.env |= {
        "WFDBD_PHYSIONET": site.url,
        "WFDBD_CACHE": str(folder / "cache"),
        "WFDBD_CACHE_SIZE": "8M",
    }
    return daemon


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--clients", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=600)
    options = parser.parse_args()
    print(f"{hardware()}; {options.clients} clients for {options.seconds:g} s")
    with (
        tempfile.TemporaryDirectory(prefix="wfdbd-soak-") as scratch,
        Nginx() as site,
        _daemon(Path(scratch), site) as daemon,
    ):
        world = World(Path(scratch), daemon.socket, collections.Counter())
        with daemon.connect() as client:
            world.prepare(client, site.project("db"))
            _, idle_descriptors, _ = holdings(daemon)
            history = trio.run(soak, world, daemon, options.clients, options.seconds)
            trio.run(trio.sleep, 2)
            status, (_, descriptors, _) = client.status(), holdings(daemon)
        print(", ".join(f"{count:,} {name}" for name, count in sorted(world.counts.items())))
        third = _SAMPLES // 3
        for name, series in zip(
            ("daemon MB", "descriptors", "workers' MB"), zip(*history, strict=True), strict=True
        ):
            means = [statistics.mean(series[at : at + third]) for at in (0, third, 2 * third)]
            print(f"{name}: highest {max(series):.0f}; mean of each third", *map(round, means))
            require(means[2] <= means[1] * _GROWTH, f"{name} stayed flat")
        print(f"descriptors when idle: {idle_descriptors} before, {descriptors} after")
        print("{requests:,} requests; {evictions} stalled clients disconnected".format(**status["counters"]))
        require(descriptors <= idle_descriptors, "all descriptors were given back")
        require((len(status["clients"]), status["writers"]) == (1, []), "no client or writer was left")
        require(not status["counters"]["buffered_bytes"], "no buffer was left")
        require("Traceback" not in daemon.log.read_text(), "the daemon logged no fault")


if __name__ == "__main__":
    main()
