"""A figure that needs no pyplot. Importing this module loads matplotlib."""

import io
from typing import Any

from matplotlib.figure import Figure


class NotebookFigure(Figure):
    """Notebooks know how to show a plain `Figure` only once pyplot has been used."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """The layout cannot always fit a legend and a colour bar round a map, whose shape is fixed."""
        options.setdefault("bbox_inches", "tight")
        super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()
