"""The two ways in which an analysis stops."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause."""


class GeometryError(RuntimeError):
    """The cut failed its own check of volume or closure, so no blocks are reported."""
