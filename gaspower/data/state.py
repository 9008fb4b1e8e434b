"""Outage states: which components are failed, derated or leaking."""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

from gaspower.data.schema import DERATABLE_KINDS, TABLES
from gaspower.data.units import share
from gaspower.errors import InputError, unknown

_LOCAL = "/local"


class Outage(NamedTuple):
    """Damage to one component.

    As text: `pipe:9` has failed, `gen:3=0.5` keeps half its capacity, and `pipe:9~0.05` is in service
    but leaks through an orifice of 0.05 m. `bus:3=0.5` halves all that touches the bus, with the ratings of
    its lines, and `bus:3=0.5/local` only its own load and generation.

    Args:
        component: Its id, as KIND:ID.
        capacity: The share that it keeps.
        leak_m: The diameter of a pipe's leak.

    Example:
        >>> str(gp.Outage("gen:3", 0.5))
        'gen:3=0.5'
    """

    component: str
    capacity: float = 0.0
    leak_m: float = 0.0

    @property
    def is_local(self) -> bool:
        """Whether it is damage to a bus that spares the power which passes through."""
        return False

    def __str__(self) -> str:
        if self.leak_m:
            return f"{self.component}~{float(self.leak_m)!r}"
        return f"{self.component}={float(self.capacity)!r}" if self.capacity else self.component


class LocalOutage(Outage):
    """A bus that keeps a share of its own load and generation. An `Outage` must stay a triple."""

    __slots__ = ()
    __hash__ = tuple.__hash__

    @property
    def is_local(self) -> bool:
        return True

    def __eq__(self, other: object) -> bool:
        return type(other) is LocalOutage and tuple.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __str__(self) -> str:
        return f"{self.component}={float(self.capacity)!r}{_LOCAL}"


#: Sorted, with at most one outage a component, so that equal states are equal tuples.
State = tuple[Outage, ...]
#: What callers may pass for a state. One string holds ids separated by commas or spaces.
StateLike = str | Iterable[str | Outage]


def parse_state(out: StateLike, components: Collection[str]) -> State:
    """Check `out` against the ids in `components` (best a set or dict), and put it in standard form."""
    if isinstance(out, str):
        out = [out] if out in components else out.replace(",", " ").split()
    elif isinstance(out, Outage):
        out = [out]
    found: dict[str, Outage] = {}
    for item in out:
        if isinstance(item, Outage):
            outage = _checked(item, components)
        elif item in components:
            outage = Outage(item)
        else:
            outage = _checked(_from_text(str(item).strip()), components)
        if found.setdefault(outage.component, outage) != outage:
            raise InputError(f"{outage.component} is given twice: as {found[outage.component]} and {outage}")
    return tuple(sorted(outage for outage in found.values() if outage.capacity < 1 or outage.leak_m))


def severity(outage: Outage) -> tuple[float, float, bool]:
    """A key that sorts the outages of one component from the mildest."""
    return -outage.capacity, outage.leak_m, not outage.is_local


def merged(state: Iterable[Outage], more: Iterable[Outage]) -> State:
    """Both together. A component keeps the worst of its outages."""
    ranked = sorted([*state, *more], key=severity)
    return tuple(sorted({outage.component: outage for outage in ranked}.values()))


def _from_text(text: str) -> Outage:
    for mark in "=~":
        component, marked, number = text.rpartition(mark)
        if marked:
            try:
                value = share(number.removesuffix(_LOCAL)) if mark == "=" else float(number)
            except ValueError:
                raise InputError(f"{text!r}: {number!r} after '{mark}' is not a number") from None
            if number.endswith(_LOCAL):
                return LocalOutage(component, value)
            return Outage(component, value) if mark == "=" else Outage(component, 1.0, value)
    return Outage(text)


def _checked(outage: Outage, components: Collection[str]) -> Outage:
    if outage.component not in components:
        raise unknown("component", outage.component, components)
    if type(outage) is Outage and outage[1:] == (0, 0):  # a plain failure, as most are
        return outage
    kind = outage.component.partition(":")[0]
    if not 0 <= outage.capacity <= 1:
        raise InputError(f"{outage.component}: capacity {outage.capacity} is not between 0 and 1")
    if outage.is_local and (kind != "bus" or not outage.capacity):
        raise InputError(f"{outage}: local damage needs a bus, and a share above 0")
    if outage.leak_m:
        if kind != "pipe" or not 0 < outage.leak_m < math.inf:
            raise InputError(f"{outage}: a leak needs a pipe and an orifice diameter above 0")
        return outage._replace(capacity=1.0)
    if 0 < outage.capacity < 1 and not TABLES[kind].derates:
        raise InputError(
            f"{outage}: only these can keep part of their capacity: {', '.join(DERATABLE_KINDS)}"
        )
    return outage
