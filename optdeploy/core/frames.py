"""Rows as a DataFrame. pandas is slow to load, so it is imported only once one is asked for."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame


def frame_of(content: Any, index: str | None = None) -> "DataFrame":
    """From a list of rows or a dict of columns. `index` names the column that labels the rows."""
    import pandas

    frame = pandas.DataFrame(content)
    frame = frame.astype({column: float for column in frame if len(frame) and frame[column].isna().all()})
    return frame.set_index(index) if index in frame else frame


class Tabulated:
    """Shows as its DataFrame does, and so briefly however long it is."""

    def to_frame(self) -> "DataFrame":
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self.to_frame())

    def _repr_html_(self) -> str | None:
        return self.to_frame()._repr_html_()
