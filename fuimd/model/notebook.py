"""The hook by which Jupyter shows a value. `display/notebook.py` registers what it shows."""

from functools import singledispatch


@singledispatch
def html_of(value: object) -> str | None:
    """Jupyter takes None to mean that there is only the value's `repr`."""
    return None


class ShownAsTable:
    def _repr_html_(self) -> str | None:
        return html_of(self)
