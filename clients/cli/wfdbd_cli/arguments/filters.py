"""The flags that ask for a designed filter."""

from typing import Any

from wfdbd_cli.arguments.flags import Flag, Given, parse_number

FLAGS = (
    Flag("--lowpass", "HZ", "pass what is below this frequency, with no delay"),
    Flag("--highpass", "HZ", "pass what is above this frequency"),
    Flag("--bandpass", "LOW HIGH", "pass what is between these frequencies"),
    Flag("--notch", "HZ", "remove this frequency; repeat it for several"),
)

FilterParameters = dict[str, Any]  # of `setfilter`


def filter_of(given: Given) -> FilterParameters | None:
    parameters: FilterParameters = {}
    for name in ("lowpass", "highpass"):
        if (frequency := given.number(f"--{name}")) is not None:
            parameters[name] = frequency
    if "--bandpass" in given:
        parameters["bandpass"] = [parse_number(text, "--bandpass") for text in given.values("--bandpass")]
    if "--notch" in given:
        parameters["notch"] = [parse_number(text, "--notch") for text in given.every("--notch")]
    return parameters or None
