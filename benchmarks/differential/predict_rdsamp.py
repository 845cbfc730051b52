"""What wfdbd's rdsamp must give."""

from differential.cases import Case
from differential.oracle import Wfdb
from differential.outcomes import Outcome, Prediction, refusal


def rdsamp(case: Case, theirs: Outcome, wfdb: Wfdb) -> Prediction:
    if reasons := wfdb.misreadings(case, seeks="-f" in case.argv or "-S" in case.argv, pads=False):
        case = wfdb.on_twin(case, pad=False)
    if case.env.get("WFDBGVMODE") == "1":
        reasons.append("WFDBGVMODE")
        case = case._replace(argv=["rdsamp", "-H", *case.argv[1:]])
    outcome = wfdb.run(case) if reasons else theirs
    return Prediction(refusal() if outcome.status else outcome, reasons)
