"""The subcommands. Nothing here may import numba before it is called, so that help is quick."""
