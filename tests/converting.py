"""Converting in this process, and records of every shape to convert."""

import numpy as np
from hypothesis import strategies as st

import wfdbd_client as wd
from support import write_record
from wfdbd.formats.annotation_file import Preamble, encode_annotations
from wfdbd.formats.annotations import Annotations
from wfdbd.formats.codecs import FORMAT_BITS
from wfdbd.jobs.kinds.table import KINDS
from wfdbd.jobs.spec import Spec
from wfdbd.records.library import Library
from wfdbd.sessions.filtering import read_filter
from wfdbd.sessions.view import Settings
from wfdbd.storage.access import Access
from wfdbd_protocol.limits import Limits


def plan_of(folder, record, output, ifreq=None, method=None, filter=None, **options):
    kind, library = KINDS["convert"], Library((str(folder),), Access(), Limits())
    settings = Settings().updated(None, ifreq, method, read_filter(filter or {}, "filter"))
    spec = Spec(
        kind, kind.read_options({"output": output, **options}, settings, library), record, library, settings
    )
    return spec.plan(spec.open(), "test")


def convert(folder, record, output, **options):
    """Returns the warnings."""
    return plan_of(folder, record, output, **options).run_here().warnings


def physical(path):
    """Each signal at its own rate."""
    return [signal.samples for signal in wd.open(path, on_warning=lambda _: None).read_native(physical=True)]


def write_annotations(path, time, anntyp=None, preamble=None, **columns):
    rows = Annotations.from_wire({"time": list(time), "anntyp": anntyp or [1] * len(time), **columns})
    path.write_bytes(encode_annotations(preamble or Preamble(), rows))


def write_segments(folder, name, parts, frequency=100):
    """A variable layout of one signal. Each part is a gap's length, or (digital values, gain)."""
    lines = [f"{name}_layout 0"]
    for number, part in enumerate(parts):
        if isinstance(part, int):
            lines.append(f"~ {part}")
        else:
            write_record(folder, f"{name}_{number}", part[0], frequency=frequency, gain=part[1])
            lines.append(f"{name}_{number} {len(part[0])}")
    total = sum(int(line.split()[1]) for line in lines)
    (folder / f"{name}.hea").write_text("\n".join([f"{name}/{len(lines)} 1 {frequency} {total}", *lines, ""]))
    (folder / f"{name}_layout.hea").write_text(f"{name}_layout 1 {frequency} 0\n~ 0 1/mV 16 0 0 0 0 s0\n")


@st.composite
def records(draw, formats=(16, 24, 32, 80, 212, 310)):
    """What `write_drawn` takes: a format, widths, frames, a rate, a gain and a baseline."""
    format, widths = (
        draw(st.sampled_from(formats)),
        draw(st.lists(st.sampled_from([1, 1, 2, 3]), min_size=1, max_size=3)),
    )
    random, highest = np.random.default_rng(draw(st.integers(0, 99))), 2 ** (FORMAT_BITS[format] - 1) - 1
    amplitude = min(draw(st.sampled_from([0, 100, 2000, 30000])), highest)
    frames = random.integers(-amplitude, amplitude + 1, (draw(st.integers(1, 700)), sum(widths)))
    frames[random.random(frames.shape) < draw(st.sampled_from([0, 0, 0.1, 1]))] = -highest - 1
    rate = draw(st.sampled_from([360, 125, 128.5, 62.4725, 0.5, 2048]))
    gain = draw(st.sampled_from([200, 2963.77, -81.92, 1, 0.3, 1e6]))
    return format, widths, frames, rate, gain, draw(st.sampled_from([0, 1024, -1605]))


def write_drawn(folder, drawn):
    """As the record `r`. Returns each signal's digital values, NaN where they are invalid."""
    format, widths, frames, rate, gain, baseline = drawn
    write_record(
        folder, "r", frames, format, rate, [f"x{width}" for width in widths], gain=f"{gain}({baseline})/mV"
    )
    values = np.where(frames == -(2 ** (FORMAT_BITS[format] - 1)), np.nan, frames)
    return [part.reshape(-1) for part in np.split(values, np.cumsum(widths)[:-1], axis=1)]
