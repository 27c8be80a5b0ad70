"""The command. Each subcommand is a function in keyblock/commands/ that imports what it needs only when called."""

import atexit
import gc
import os
from collections.abc import Sequence

from cyclopts import App, CycloptsError

from keyblock.commands.design import design
from keyblock.commands.prepare import check, init, schema
from keyblock.commands.run import run
from keyblock.commands.saved import export, report
from keyblock.commands.survey import survey
from keyblock.commands.terminal import TerminalProgress, complain, heeding_ctrl_c, tell
from keyblock.core import progress
from keyblock.core.errors import GeometryError, InputError
from keyblock.version import __version__

app = App(name="keyblock", help="Find the blocks of jointed rock that fail.", version=__version__)
app.command(run)
app.command(survey)
app.command(design)
app.command(report)
app.command(export)
app.command(check)
app.command(init)
app.command(schema)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status.

    That is 0 if the work was done, 2 on bad input, 1 if no sound result could be had, and 130 on Ctrl-C.
    """
    # Imports make a million objects that live to the end. Sweeping them again and again is a third of a small run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # After each product of matrices, OpenBLAS's idle threads spin for a tenth of a second on cores that kernels need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        command, bound, _ = app.parse_args(arguments, exit_on_error=False, print_error=True)
        with heeding_ctrl_c(), progress.listening(TerminalProgress()):
            command(*bound.args, **bound.kwargs)
    except CycloptsError:
        return 2
    except InputError as error:
        complain("error", str(error))
        return 2
    except OSError as error:
        complain("error", f"{error.filename}: {error.strerror}" if error.filename else str(error))
        return 2
    except GeometryError as error:
        complain("error", f"THE ANALYSIS FAILED, and says nothing about the rock's safety. {error}")
        return 1
    except MemoryError:
        complain("error", "THE ANALYSIS FAILED: out of memory. Use a smaller volume or fewer joints.")
        return 1
    except KeyboardInterrupt:
        tell("Interrupted.")
        return 130
    return 0
