"""What a program's error output says about a run that ended with exit status 0."""

import re

# gfortran prints this line for STOP with a message, and then exits as if all were well.
_STOP = re.compile(r"^STOP +(\S.*)", re.MULTILINE)
# Older programs end with a message such as STOP 'normal termination'.
_GOOD_ENDING = re.compile(
    r"(\b(0|all|completed?|completion|done|end(ed)?|execution|exit|finished|normal(ly)?|of|ok|program|run|simulation"
    r"|stop|success(ful(ly)?)?|termination|the)\b|\W)+",
    re.IGNORECASE,
)
# deSolve warns in these words, and returns the rows that it has so far.
_SOLVER_GAVE_UP = re.compile(r"Returning\s+early|integration\s+was\s+not\s+successful")
_LOST_NUMBERS = re.compile(r"\bNaNs?\b|invalid value|overflow|IEEE_INVALID|IEEE_DIVIDE_BY_ZERO", re.IGNORECASE)
_COMPLAINT = re.compile(rf"warn|error|fail|{_LOST_NUMBERS.pattern}", re.IGNORECASE)


def reason_to_fail(said: str) -> str:
    if any(not _GOOD_ENDING.fullmatch(message) for message in _STOP.findall(said)):
        return "ended in STOP with a message, which counts as a failure (a good run needs STOP without one)"
    return "gave up before its last period" if _SOLVER_GAVE_UP.search(said) else ""


def tells_of_lost_numbers(said: str) -> bool:
    """R writes NaN to a table as NA, and pandas as an empty cell. Only their warnings tell it from an early end."""
    return _LOST_NUMBERS.search(said) is not None


def is_complaint(said: str) -> bool:
    return _COMPLAINT.search(said) is not None
