"""Every kind of job, by its name on the wire and in the job store."""

from wfdbd.jobs.kind import AnyKind
from wfdbd.jobs.kinds.convert.kind import Convert
from wfdbd.jobs.kinds.fir.kind import Fir
from wfdbd.jobs.kinds.sigamp.kind import Sigamp

KINDS: dict[str, AnyKind] = {"convert": Convert(), "fir": Fir(), "sigamp": Sigamp()}
