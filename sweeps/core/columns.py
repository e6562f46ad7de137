"""The columns of a table that are neither inputs nor outcomes."""

RUN_ID = "run_id"
STATUS = "status"
MESSAGE = "message"
SEED = "seed"
REPLICATE = "replicate"
#: It holds the time of a path in long form.
PERIOD = "period"
#: It marks the rows that active learning added.
ACTIVE = "active"
#: It takes the place of `ACTIVE` in a table that has an input or an outcome of that name.
ACTIVE_LEARNING = "active_learning"
#: It carries a row's seed to a model that takes none. It is never stored, and no argument can have this name.
ROW_SEED = "row seed"

#: No parameter or outcome may have one of these names.
RESERVED = (RUN_ID, STATUS, MESSAGE)
