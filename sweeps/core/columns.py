"""The columns of a table that are neither inputs nor outcomes."""

RUN_ID = "run_id"
STATUS = "status"
MESSAGE = "message"
SEED = "seed"
ACTIVE = "active"

#: No parameter or outcome may have one of these names.
RESERVED = (RUN_ID, STATUS, MESSAGE, ACTIVE)
