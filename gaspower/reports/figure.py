"""A figure that needs no pyplot. Importing this module loads matplotlib."""

import io

from matplotlib.figure import Figure


class NotebookFigure(Figure):
    """Notebooks know how to show a plain `Figure` only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()
