"""A table of named columns."""

from collections.abc import Collection, Iterator, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import pandas


class Table:
    """Columns of equal length, as read-only numpy arrays.

    `table["volume"]` is a column, `table[3]` a row as a dict, and `table[mask]` a table of the chosen rows. A value
    that does not apply is NaN or "" in a column, None in a row and empty in a file. Results are in m, kN, kPa and
    degrees.

    Args:
        columns: The values of each column, under its name.
        whole: The columns of integers that are held as floats in order to have gaps.

    Raises:
        KeyError: On asking for a column that it does not have.

    >>> table = keyblock.Table({"id": [0, 1], "volume": [2.5, 40.0]})
    >>> table[table["volume"] > 10][0]
    {'id': 1, 'volume': 40.0}
    """

    def __init__(self, columns: Mapping[str, ArrayLike], whole: Collection[str] = ()) -> None:
        self._columns = {name: np.asarray(values).view() for name, values in columns.items()}
        self._whole = frozenset(whole)
        for values in self._columns.values():
            values.flags.writeable = False

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns, in order."""
        return tuple(self._columns)

    def __len__(self) -> int:
        return len(next(iter(self._columns.values()), ()))

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            if key not in self._columns:
                raise KeyError(f"no column {key!r}; there are {', '.join(self._columns)}")
            return self._columns[key]
        if isinstance(key, int | np.integer):
            return {name: self._cell(name, values.item(key)) for name, values in self._columns.items()}
        return Table({name: values[key] for name, values in self._columns.items()}, self._whole)

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (self[row] for row in range(len(self)))

    def __repr__(self) -> str:
        return f"<Table: {len(self):,} rows of {', '.join(self._columns)}>"

    def _repr_html_(self) -> str:
        from keyblock.report.markup import table

        return str(table(self, limit=20))

    def _cell(self, name: str, value: Any) -> Any:
        if value == "" or value != value:
            return None
        return int(value) if name in self._whole else value

    def to_pandas(self) -> "pandas.DataFrame":
        """Return a copy as a data frame.

        >>> keyblock.Table({"volume": [2.5, 40.0]}).to_pandas().shape
        (2, 1)
        """
        import pandas

        return pandas.DataFrame(self._columns).astype(dict.fromkeys(self._whole & self._columns.keys(), "Int64"))

    def write(self, path: str | PathLike[str]) -> None:
        """Write a CSV file, at full precision. An earlier file survives a failure.

        Args:
            path: The file to write.

        Raises:
            InputError: It cannot be written there.

        >>> result.table.write("blocks.csv")
        """
        from keyblock.io.csv_writer import write_csv

        write_csv(path, self._columns, self._whole)
