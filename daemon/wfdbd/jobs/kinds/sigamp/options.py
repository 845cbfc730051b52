"""What `sigamp` can be asked for."""

import dataclasses

from wfdbd_protocol import parameters as p


@dataclasses.dataclass(frozen=True, kw_only=True)
class SigampOptions:
    annotator: p.Text | None = None
    before: p.Time = "0.05"
    after: p.Time = "0.05"
    window: p.Time = "1"
    start: p.Time = 0
    stop: p.Time = 0
    count: p.Positive = 300
    physical: p.Flag = False
    exact: p.Flag = False
    measurements: p.Flag = False
