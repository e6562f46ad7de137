"""Narrowing a batch that failed down to the rows that are at fault."""

# Each failed try can cost a new process or a whole time limit, so few rounds matter more than few pieces.
_PIECES = 8


def smaller_batches(size: int) -> list[slice]:
    """Cut `size` rows into consecutive pieces to try again. A single row stays as it is."""
    step = -(-size // _PIECES)
    return [slice(start, start + step) for start in range(0, size, step)]
