"""What wfdbd must give for a command line: WFDB's outcome, corrected as docs/departures.md says.

No prediction sees wfdbd's outcome or uses its code, so none can excuse a wrong value. Each runs WFDB
on an equivalent record or command line where its fault cannot arise, or works the value out.
"""

from collections.abc import Callable

from differential import predict_annotations, predict_fir, predict_rdsamp, predict_sigamp
from differential.cases import Case
from differential.oracle import Wfdb
from differential.outcomes import Outcome, Prediction, agrees, refusal

AS_PREDICTED, UNEXPLAINED = "as predicted", "UNEXPLAINED"
_PREDICTORS: dict[str, Callable[[Case, Outcome, Wfdb], Prediction]] = {
    "rdsamp": predict_rdsamp.rdsamp,
    "rdann": predict_annotations.rdann,
    "wrann": predict_annotations.wrann,
    "sortann": predict_annotations.sortann,
    "fir": predict_fir.fir,
    "sigamp": predict_sigamp.sigamp,
}


def predict(case: Case, theirs: Outcome, wfdb: Wfdb) -> Prediction:
    outcome, reasons = _PREDICTORS[case.argv[0]](case, theirs, wfdb)
    if outcome.status > 0 and not reasons:  # WFDB's own refusal, which wfdbd words in its own way
        return Prediction(refusal(), [])
    return Prediction(outcome, reasons)


def verdict(theirs: Outcome, prediction: Prediction, ours: Outcome) -> str:
    if not agrees(prediction.outcome, ours):
        return UNEXPLAINED
    if theirs.status > 0 and ours.status > 0:
        return "both refuse"
    if theirs.status == 0 and agrees(theirs, ours):
        return "same"
    return AS_PREDICTED
