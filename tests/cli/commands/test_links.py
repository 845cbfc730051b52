import os
import subprocess

from support import noise, run_command, write_record

SCRIPT = """
set -e
echo '0:00.100 10 N 0 0 0' | wrann -r r -a mine
sortann -r r -a mine
fir -i r -n 'twice' -c 2
rdann -r r -a mine; rdsamp -r twice -t s1; sigamp -r r -q
"""


def test_an_old_script_runs_unchanged(served, tmp_path):
    frames = write_record(tmp_path, "r", noise(500, 1))
    folder = tmp_path / "it's a $folder"
    said = run_command("links", folder, env=served.env).stdout.decode()
    advice = said.splitlines()[1].removeprefix("to use them: ")
    env = served.env | {"PATH": os.defpath}
    done = subprocess.run(["sh", "-c", advice + SCRIPT], env=env, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr
    annotation, row, amplitudes = done.stdout.split(b"\n", 2)
    assert annotation.split()[1:3] == [b"10", b"N"]
    assert row.split() == [b"0", b"%d" % (2 * frames[0, 0])]
    assert amplitudes == run_command("sigamp", "-r", "r", "-q", env=env, cwd=tmp_path).stdout
    assert subprocess.run([folder / "rdsamp", "-r", "none"], env=env, capture_output=True).returncode == 2


def test_other_programs_are_replaced_only_by_force(served, tmp_path):
    (tmp_path / "real").write_text("WFDB's own")
    (tmp_path / "fir").symlink_to("real")
    refused = run_command("links", tmp_path, env=served.env, check=False)
    assert (refused.returncode, sorted(os.listdir(tmp_path))) == (2, ["fir", "real"])
    assert b"already has fir," in refused.stderr
    run_command("links", tmp_path, "--force", env=served.env)
    run_command("links", tmp_path, env=served.env)
    assert (tmp_path / "real").read_text() == "WFDB's own"
    assert len(os.listdir(tmp_path)) == 7
