import re
import subprocess
import sys
from pathlib import Path

FUZZER = Path(__file__).parents[2] / "benchmarks" / "fuzz_parsers.py"


def test_mutated_inputs_are_read_or_refused_and_never_crash():
    done = subprocess.run([sys.executable, FUZZER, "--inputs", "2000"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    parsers = re.findall(r"(\w+): 2000 inputs, [1-9]\d* read", done.stdout)
    assert parsers == ["header", "edf", "edf_lists", "edf_times", "time", "coefficients", "annotations"]
