"""`sigamp` as a kind of job."""

from wfdbd.jobs.kind import Kind, Value
from wfdbd.jobs.kinds.sigamp import work
from wfdbd.jobs.kinds.sigamp.options import SigampOptions
from wfdbd.jobs.work import Plan
from wfdbd.sessions.session import Session
from wfdbd_protocol.job_results import SigampResult


class Sigamp(Kind[SigampOptions, SigampResult]):
    name = "sigamp"
    options_type = SigampOptions
    not_in_batches = ("measurements",)

    def plan(self, options: SigampOptions, session: Session, token: str) -> Plan:
        return work.plan(options, session)

    def inputs(self, options: SigampOptions, session: Session) -> list[str]:
        if options.annotator is None:
            return []
        # Not `find`: to name the other annotators, it would list the folder again for each record.
        location = session.annotators.locate(options.annotator)
        if location is None:
            raise session.annotators.missing(options.annotator)
        return [location]

    def values(self, result: SigampResult) -> list[Value]:
        return list(map(Value, result["signals"], result["amplitudes"], result["units"]))
