"""Keep Pyomo from warning, within a call to this package, of a starting value outside a variable's bounds.

Bounds move with each state, and every back end clips its start to them, so such a value is no fault.
"""

import logging
import sys
from traceback import walk_stack

_PACKAGE = __name__.partition(".")[0] + "."


def _is_wanted(record: logging.LogRecord) -> bool:
    if getattr(record, "id", None) != "W1002":
        return True
    callers = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(sys._getframe(1)))  # noqa: SLF001
    return not any(name.startswith(_PACKAGE) for name in callers)


def drop_warnings_of_starting_values() -> None:
    logging.getLogger("pyomo.core").addFilter(_is_wanted)
