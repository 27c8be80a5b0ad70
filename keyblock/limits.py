"""The largest job that is accepted."""

MAX_CELLS = 60_000_000
