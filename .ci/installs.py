"""Install wfdbd as users do: from a wheel and a git URL, bare and with each extra alone.

Each install then does what its extra is for. Run it with the Python that has the extra `test`.
"""

import os
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))
import loopback  # noqa: E402
from s3_server import S3Server  # noqa: E402

# Extra -> a program that needs it, run beside the demo's records.
TRIALS = {
    "": """
        wd.convert("ecg", "bare.csv")
        wd.convert("bare.csv", "bare", format=516)
        assert np.array_equal(wd.open("bare").read(physical=True), samples, equal_nan=True)
    """,
    "fast": """
        from wfdbd.dsp import fir_numba
        wd.write("long", np.ones((1_000_000, 3), np.int16), frequency=360)
        assert wd.open(wd.open("long").fir([1] * 1000, "summed").result().record).read().max() == 1000
    """,
    "plot": """
        wd.open("demo").plot(0, "0:10", annotators="qrs").savefig("demo.png")
        assert open("demo.png", "rb").read(4) == b"\\x89PNG"
    """,
    "pandas": """
        assert np.array_equal(wd.open("ecg").to_dataframe().to_numpy(), samples, equal_nan=True)
    """,
    "parquet": """
        wd.convert("ecg", "ecg.parquet")
        wd.convert("ecg.parquet", "back")
        assert np.array_equal(wd.open("back").read(physical=True), samples, equal_nan=True)
    """,
    "s3": """
        assert "s3://private/ecg" in wd.list_records("s3://private")
        assert np.array_equal(wd.open("s3://private/ecg").read(physical=True), samples, equal_nan=True)
    """,
    "cluster": """
        from distributed import LocalCluster
        with (
            LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as dask,
            wd.connect(start=True) as daemon,
        ):
            try:
                report = daemon.batch("sigamp", ".", "measured", scheduler=dask.scheduler_address).result()
            finally:
                daemon.call("stop")
        assert report.ok == report.records > 0
    """,
}
PREAMBLE = """
import numpy as np
import wfdbd_client as wd
samples = wd.open("ecg").read(physical=True)
"""


def run(*argv: object, cwd: Path, env: dict[str, str] | None = None) -> str:
    done = subprocess.run(
        list(map(str, argv)), cwd=cwd, env=env, stdout=subprocess.PIPE, text=True, check=True
    )
    return done.stdout


def try_install(requirement: str, trial: str, s3: S3Server, for_pip: dict[str, str]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, programs = Path(scratch), Path(scratch, "venv/bin")
        run(sys.executable, "-m", "venv", "--without-pip", "venv", cwd=folder)
        pip = (sys.executable, "-m", "pip", "--python", programs / "python", "--disable-pip-version-check")
        run(*pip, "install", "--quiet", "--no-compile", requirement, cwd=folder, env=for_pip)
        env = os.environ | s3.env | {"WFDBD_SOCKET": f"{folder}/socket", "WFDBD_STATE": f"{folder}/state"}
        if "read back sorted" not in run(
            programs / "wfdbd", "demo", "--keep", "records", cwd=folder, env=env
        ):
            sys.exit("the demo did not reach its end")
        run(programs / "wfdbd", "convert", "demo", "ecg", "--signals", 0, cwd=folder / "records", env=env)
        s3.upload(folder / "records", "private")
        run(programs / "python", "-c", PREAMBLE + textwrap.dedent(trial), cwd=folder / "records", env=env)


def main() -> None:
    os.environ.pop("PYTHONPATH", None)
    for_pip = dict(os.environ)  # with any proxy that leads to the packages
    with tempfile.TemporaryDirectory() as wheels:
        run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", ROOT, cwd=Path(wheels))
        loopback.confine()
        with S3Server() as s3:
            for source in (next(Path(wheels).iterdir()).as_uri(), f"git+file://localhost{ROOT}"):
                for extra, trial in TRIALS.items():
                    requirement = f"wfdbd[{extra}] @ {source}" if extra else f"wfdbd @ {source}"
                    print(requirement, flush=True)
                    try_install(requirement, trial, s3, for_pip)


if __name__ == "__main__":
    main()
