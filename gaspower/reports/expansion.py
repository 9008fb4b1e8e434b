"""An expansion plan on the map."""

from collections import defaultdict
from typing import TYPE_CHECKING

from gaspower.data.names import carrier_of
from gaspower.reports.canvas import Canvas
from gaspower.reports.geometry import Geometry
from gaspower.reports.maps import PALE, draw_networks
from gaspower.reports.style import CARRIERS, DAMAGE, INK, MUTED, OWN, label
from gaspower.reports.words import short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from gaspower.planning.result import Expansion

_MOST_LABELS = 15
_NEW = {"power": "New line", "gas": "New gas link", "heat": "New heat link"}


def plot_expansion(plan: "Expansion", *, ax: "Axes | None" = None) -> "Figure":
    """The networks, with what is built, hardened and opened, and the candidates that are not built.

    Args:
        plan: What `expand` returned.
        ax: Axes to draw on, in place of a new figure.

    Example:
        >>> figure = gp.reports.plot_expansion(gp.expand("corridor"))
    """
    if not plan.ok:
        raise ValueError(f"there is no plan to draw: the status is {plan.status}. {plan.message}")
    canvas = Canvas(geometry := Geometry(plan.net), ax)
    draw_networks(canvas, PALE, named=False)
    canvas.out_of_service()
    for carrier in reversed(CARRIERS):  # gas is wider, so that both show where they share a corridor
        edges = [key for key in plan.build if key in geometry.ends and carrier_of(plan.net, key) == carrier]
        canvas.edges(
            edges,
            _NEW[carrier],
            color=CARRIERS[carrier],
            linewidth=2.2 if carrier == "power" else 4.5,
            zorder=3,
        )
    sited = [key for key in plan.build if key not in geometry.ends]
    canvas.marks(sited, "New equipment", size=15, marker="*", color=OWN[0], mec="white", zorder=6)
    canvas.marks(
        plan.harden, "Hardened", size=11, marker="o", color=INK, mfc="none", markeredgewidth=1.4, zorder=5
    )
    canvas.edges(plan.opened, "Opened", color=DAMAGE, linewidth=1.6, linestyle="--", zorder=3.5)
    by_place = defaultdict(list)
    for key, point in zip(plan.build, geometry.points(plan.build), strict=True):
        by_place[tuple(point)].append(key)
    for point, keys in by_place.items() if len(by_place) <= _MOST_LABELS else ():
        backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        label(
            canvas.ax,
            "\n".join(short(key, 22) for key in keys[:4]),
            point,
            (0, -9 * any(key in sited for key in keys)),
            ha="center",
            va="top" if any(key in sited for key in keys) else "center",
            bbox=backing,
        )
    canvas.node_labels(None, dict.fromkeys(CARRIERS, MUTED))
    canvas.legend()
    return canvas.figure
