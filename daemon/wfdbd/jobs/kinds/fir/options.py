"""What `fir` can be asked for."""

import dataclasses

from wfdbd_protocol import parameters as p


@dataclasses.dataclass(frozen=True, kw_only=True)
class FirOptions:
    coefficients: p.Coefficients | None = None  # none applies only the filter of the settings
    name: p.Label | None = None  # of a new record
    output_record: p.Text | None = None  # or an existing header, to fill
    directory: p.Path | None = None
    start: p.Time = 0
    stop: p.Time = 0
    shift: p.Time = 0
    rectify_input: p.Flag = False
    rectify_output: p.Flag = False
    exact: p.Flag = False
    centred: p.Flag = False
