"""A number or a verdict for every state, beside the markings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from csl._reports.numbers import format_enclosure, format_value
from csl._reports.tables import Table
from ctmc.numerics.arrays import Mask, Vector
from ctmc.perturbation import ROUNDED_RATES

_ROWS_SHOWN = 20


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StateValues:
    """Arrays with one entry for each state. A condition is 1 where true, 0 where false, [0, 1] if unknown."""

    markings: Mapping[str, NDArray]
    value: Vector
    lower: Vector
    upper: Vector
    precise: Mask
    """Where the enclosure is as narrow as was asked."""
    verdict: NDArray[np.str_] | None
    """For a condition "true", "false" or "unknown", and otherwise None."""
    method: str

    def __len__(self) -> int:
        return self.value.size

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray:
        return np.array(self.value, dtype=dtype, copy=copy)

    def to_dict(self) -> dict[str, NDArray]:
        """Columns, ready for `pandas.DataFrame`. A place called `value`, say, becomes `markings.value`."""
        fields: dict[str, NDArray] = {"value": self.value, "lower": self.lower, "upper": self.upper}
        if self.verdict is not None:
            fields = {"verdict": self.verdict}
        return {
            f"markings.{key}" if key in fields else key: column for key, column in self.markings.items()
        } | fields

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def _table(self) -> Table:
        def row(state: int) -> list[str]:
            marking = [str(column[state]) for column in self.markings.values()]
            if self.verdict is not None:
                return [*marking, str(self.verdict[state])]
            return [
                *marking,
                format_value(self.value[state]),
                format_enclosure(self.lower[state], self.upper[state]),
            ]

        headings = [*self.markings, *(["value", "enclosure"] if self.verdict is None else ["verdict"])]
        notes = [f"... {len(self):,} states in all"] if len(self) > _ROWS_SHOWN else []
        notes += [f"proven for the {ROUNDED_RATES}"] if ROUNDED_RATES in self.method else []
        return Table(headings, [row(state) for state in range(min(len(self), _ROWS_SHOWN))], notes=notes)
