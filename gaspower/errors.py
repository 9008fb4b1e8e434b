"""The one error and the one warning that bad input raises, and helpers that word them."""

import difflib
import importlib
import warnings
from collections.abc import Iterable
from numbers import Integral
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message names the place and the cause; the command line exits with 2."""


class InputWarning(UserWarning):
    """Input that was accepted, but holds something that may change the answer."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def listed(names: Iterable[object], most: int = 5) -> str:
    """The first few of `names`, for a message."""
    words = list(dict.fromkeys(map(str, names)))
    total = f" ({len(words):,} in all)" if len(words) >= 100 else ""
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more{total}" if words[most:] else "")


def whole_number(name: str, value: object, least: int) -> None:
    if value is not None and (
        isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least
    ):
        raise InputError(f"{name} must be a whole number of {least} or more, not {value!r}")


def unknown(what: str, name: str, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among `valid`, with the nearest valid names."""
    names = list(valid)
    by_lower = {n.lower(): n for n in names}
    nearest = [by_lower[n] for n in difflib.get_close_matches(str(name).lower(), by_lower, 3, 0.5)]
    message = f"unknown {what} {name!r}."
    if nearest:
        message += f" Nearest: {', '.join(nearest)}."
    if not names:
        message += " There are none."
    elif len(names) <= 12:
        message += f" Valid: {', '.join(names)}."
    elif not nearest:
        message += f" Valid: {', '.join(names[:8])}, and {len(names) - 8} more."
    return InputError(message)


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        cause = (
            "" if isinstance(error, ModuleNotFoundError) else f" (it is there, but does not load: {error})"
        )
        how = f'in the gaspower folder, run pip install ".[{extra}]"'
        raise InputError(f"{purpose} needs the '{extra}' extra{cause}: {how}") from error
