"""The class from which users derive their own kinds of equipment, and its registry."""

import keyword
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from gaspower.data import schema
from gaspower.data.carriers import NODES, Terminal
from gaspower.data.network import Network
from gaspower.data.schema import COMPONENT, TABLES, Table, add_table
from gaspower.errors import InputError, unknown
from gaspower.formulations.options import Options

if TYPE_CHECKING:
    from pyomo.core import Block


@dataclass(frozen=True)
class Column:
    """A column of a part's table.

    Args:
        name: In lower case. End it with its unit, as in `capacity_mw`.
        default: What an empty cell means. Without one, every row needs a value.
        type: `float`, `bool` or `str`. By default it is that of `default`, or `str` for a node.
        low: The least value of a number.
        high: The greatest value of a number.
        refers_to: "bus", "junction" or "heat", if the cell holds the id of one.

    Example:
        >>> gp.Column("efficiency", 0.7, low=0, high=1).default
        0.7
    """

    name: str
    default: Any = None
    _: KW_ONLY
    type: Any = None
    low: float = -math.inf
    high: float = math.inf
    refers_to: str = ""


class Part:
    """A kind of equipment of your own. Derive a class from it, and decorate that with `register_part`.

    A row of its table is one unit. Each method gets that `row`, with `id` and the columns as attributes.
    Everything is in MW and hours, and gas counts at its heating value.

    Example:
        >>> @gp.register_part
        ... class Backup(gp.Part):
        ...     kind, table = "backup", "backups"
        ...     columns = [gp.Column("bus", refers_to="bus"), gp.Column("capacity_mw", low=0)]
        ...
        ...     def terminals(self, row):
        ...         return {"output": gp.Terminal("power", row.bus, 0, row.capacity_mw)}
        >>> net = gp.Network(buses={"demand_mw": [100]}, backups={"bus": [1], "capacity_mw": [60]})
        >>> round(gp.solve(net).shed_mw)
        40
    """

    #: As in the component id KIND:ID.
    kind: ClassVar[str]
    #: The name of its table: in a `Network`, in a case's folder and in results.
    table: ClassVar[str]
    #: Its own columns. It also gets those that every component has, such as `in_service` and `fragility`.
    columns: ClassVar[Sequence[Column]] = ()
    #: The names of the variables and expressions in a unit's block that go into the table of results.
    reports: ClassVar[Sequence[str]] = ()
    #: True if it gives only what it takes in, and needs every input. It is then no source for an island that
    #: has no other, and is off once any of its nodes is dead.
    converts: ClassVar[bool] = False
    #: True if it means nothing without `link`, as a store does. It then idles in a steady state.
    needs_time: ClassVar[bool] = False
    #: The columns that scale with a unit, if `expand` may choose its size. The first is that size.
    sized_by: ClassVar[Sequence[str]] = ()

    def terminals(self, row: Any) -> Mapping[str, Terminal]:
        """By name, where the unit meets the networks. It stands at the first, and fails with any of them.

        The ranges are enforced for you. They shrink with the capacity that a damaged unit keeps, and under
        curtailment they are widened to include zero.
        """
        raise NotImplementedError

    def add(self, b: "Block", row: Any, options: Options) -> Any:
        """Add one unit's equations to its Pyomo block, and return its cost per hour, if it has one.

        For a terminal `x`, the block has the injections `b.x_mw` and `b.x_mvar`. It also has the indicators
        `b.on`, which is 0 once the unit has failed or is cut off, and `b.capacity`, the share that it keeps.
        While `expand` chooses its size, `b.built_share` is the share of its row's size that is built.
        """

    def link(
        self, b: "Block", row: Any, periods: Sequence[Any], hours: Sequence[Any], options: Options
    ) -> None:
        """In a schedule, add to `b` what ties one unit's periods together, such as a stock or a ramp limit.

        `periods[t]` has the components of the unit's block in period t, which lasts `hours[t]`.
        """

    def advance(self, row: Any, solved: Sequence[Any], hours: Sequence[float]) -> Mapping[str, float]:
        """For a rolling horizon: the cells of the row, such as a first stock, that hold after these periods.

        `solved` has the unit's results in each. A part that has `link` needs this to be rolled.
        """
        raise InputError(f"the part {self.kind} links its periods, so a rolling horizon needs its `advance`")

    def violation(self, row: Any, solved: Any) -> float:
        """By how many MW a solution misses the equations of `add`. It counts in the `residual`.

        `solved` is the unit's row of results: `on`, `capacity`, the injections and the `reports`.
        """
        return 0.0

    def link_violation(self, row: Any, solved: Sequence[Any], hours: Sequence[float]) -> float:
        """The same for the equations of `link`, from the unit's results in each period."""
        return 0.0


class Bundled(Part):
    """A part that comes with the package. Its table and its terminals are in `data`.

    Its equations are linear and let every unit idle, and its cost is convex, so the shortcuts may keep them.
    """

    #: The terminals that only withdraw. Its results give those as positive amounts.
    inputs: ClassVar[Sequence[str]] = ()

    def __init_subclass__(cls) -> None:
        cls.table = TABLES[cls.kind].name

    def terminals(self, row: Any) -> Mapping[str, Terminal]:
        declare: Any = TABLES[self.kind].terminals
        return declare(row)

    def unaccounted_mwh(self, b: Any, planned: Mapping[str, Any], hours: float) -> Any:
        """For a store: by how much its stock after so many hours differs from what the plan's leads to."""
        raise NotImplementedError


PartClass = TypeVar("PartClass", bound=type[Part])
#: By kind.
PARTS: dict[str, Part] = {}
_NAME = re.compile(r"[a-z][a-z0-9_]*")
#: Names that models, results and hazard files use for something else.
_TAKEN = "power gas coupling total objective linepack injection injections drive line transformer others"
_TAKEN += " case loads periods history parts status message options state net start bound gap residual ok"
_TAKEN += " name description base_mva coordinates hazards extra_columns seconds save link hourly"
_TAKEN += " commitment profiles settlement called decided contingencies"


def register_part(part: PartClass) -> PartClass:
    """Decorate a class derived from `Part`, to give every network its table and every command its equations.

    Args:
        part: The class. One that is registered again replaces the earlier one.

    Example:
        >>> @gp.register_part
        ... class Well(gp.Part):
        ...     kind, table = "well", "wells"
        ...     columns = [gp.Column("junction", refers_to="junction")]
        ...
        ...     def terminals(self, row):
        ...         return {"gas": gp.Terminal("gas", row.junction, 0, 50)}
        >>> len(gp.load("belgium").wells)
        0
    """
    if not (isinstance(part, type) and issubclass(part, Part)):
        raise InputError(f"register_part takes a class derived from gp.Part, not {part!r}")
    try:
        _check_names(part)
        columns = tuple(map(_in_schema, part.columns))
    except InputError as error:
        raise InputError(f"the part {part.__name__}: {error}") from None
    made = part()
    nodes = [column.refers_to for column in columns if column.refers_to]
    carrier = next((name for name, kind in NODES.items() if [kind] == nodes[:1]), "power")
    add_table(
        Table(
            part.kind,
            part.table,
            columns + COMPONENT,
            carrier=carrier,
            derates=True,
            terminals=made.terminals,
            is_own=True,
            size=tuple(part.sized_by),
        )
    )
    PARTS[part.kind] = made
    return part


def _check_names(part: type[Part]) -> None:
    from pyomo.core import ConcreteModel

    kind, table = getattr(part, "kind", None), getattr(part, "table", None)
    others = [own for own in TABLES.values() if not (own.is_own and own.kind == kind)]
    taken = {*_TAKEN.split(), *(own.kind for own in others), *(own.name for own in others)}
    for what, name in (("kind", kind), ("table", table)):
        if not isinstance(name, str) or not _NAME.fullmatch(name) or keyword.iskeyword(name):
            raise InputError(f"its {what} must be a name in lower case, not {name!r}")
        if name in taken or (what == "table" and (hasattr(Network, name) or hasattr(ConcreteModel, name))):
            raise InputError(f"its {what} {name!r} has a meaning already: choose another name")
    if part.terminals is Part.terminals:
        raise InputError("it needs the method `terminals`")
    if isinstance(part.reports, str) or not all(isinstance(column, Column) for column in part.columns):
        raise InputError("`columns` must be a list of gp.Column, and `reports` a list of names")
    if isinstance(part.sized_by, str) or {*part.sized_by} - {column.name for column in part.columns}:
        raise InputError("`sized_by` must be a list of the names of its columns")
    names = [*(column.name for column in part.columns), "id", *(column.name for column in COMPONENT)]
    for name in names:
        if not _NAME.fullmatch(name) or keyword.iskeyword(name) or names.count(name) > 1:
            raise InputError(f"the column {name!r} needs a name in lower case that no other column has")


def _in_schema(column: Column) -> schema.Column:
    if column.refers_to not in ("", *NODES.values()):
        raise unknown("kind of node", column.refers_to, NODES.values())
    implied = type(column.default) if isinstance(column.default, bool | str) else float
    kind = str if column.refers_to else column.type or implied
    if kind not in (float, bool, str) or (kind is bool and column.default is None):
        raise InputError(f"the column {column.name} must be a float, a str, or a bool with a default")
    default = schema.REQUIRED if column.default is None else kind(column.default)
    return schema.Column(column.name, kind, default, "", column.low, column.high, refers_to=column.refers_to)
