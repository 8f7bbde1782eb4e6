"""Presents a pandas or polars frame to the Rust library, which asks for the columns it needs."""

import copy
from typing import Any, Protocol


class DataFrame(Protocol):
    """A `pandas.DataFrame` or a `polars.DataFrame`."""

    @property
    def columns(self) -> Any: ...


def is_frame(entry: object) -> bool:
    is_known = hasattr(type(entry), "iloc") or hasattr(type(entry), "to_series")
    return is_known and hasattr(type(entry), "columns")


class Frame:
    """`src/frame.rs` reads it. Its `name` stands for it in the configuration and in messages."""

    def __init__(self, name: str, table: Any) -> None:
        self.name, self._is_pandas = name, hasattr(table, "iloc")
        # A session reads it again at each undo.
        self._table = copy.copy(table)
        # `set_index` may have moved variables out of the columns.
        levels = table.index.names if self._is_pandas else []
        self._levels = [it for it in levels if it is not None and it not in table.columns]
        self.titles = [str(title) for title in (*self._levels, *table.columns)]

    def column(self, index: int) -> list[object]:
        if index < len(self._levels):
            series = self._table.index.get_level_values(self._levels[index])
        elif self._is_pandas:
            series = self._table.iloc[:, index - len(self._levels)]
        else:
            series = self._table.to_series(index)
        return ["" if cell is None else cell for cell in series.to_list()]
