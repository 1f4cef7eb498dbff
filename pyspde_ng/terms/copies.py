"""The columns that give a model's fields their copies, and so a map its layers."""

from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.tables import match_column
from pyspde_ng.terms.field_options import FieldOptions
from pyspde_ng.terms.replicates import Replicates
from pyspde_ng.terms.timeline import Timeline
from pyspde_ng.terms.times import as_times


def read_times(fields: Sequence[FieldOptions], rows: pd.DataFrame, coords: tuple[str, ...]) -> None:
    """Turns the columns of the fields' times into numbers or dates, in place."""
    for column in {match_column(rows, field.time) for field in fields if field.time is not None}:
        if coords == (column,):
            raise InputError(
                f"{column!r} is both the line and the time of a field on it. A series needs only "
                "coords: leave time= out."
            )
        rows[column] = as_times(rows[column])


def _step(fields: Sequence[FieldOptions], field: FieldOptions) -> float | str | None:
    steps = {each.step for each in fields if each.time == field.time} - {None}
    if len(steps) > 1:
        raise InputError(f"The fields in {field.time!r} have different steps. Give them one step=.")
    return next(iter(steps), None)


class Copies:
    """Each field's `Replicates` or `Timeline`. Fields with the same column share one."""

    def __init__(self, of_fields: dict[str, Replicates]) -> None:
        self.of_fields = of_fields
        ordered = sorted(of_fields.values(), key=lambda each: not each.independent)
        #: Those that have a column, by its name. A column that is also a time counts as that.
        self.by_column = {each.column: each for each in ordered if each.column is not None}
        #: The columns of times.
        self.in_time = [column for column, each in self.by_column.items() if not each.independent]

    @classmethod
    def of(cls, fields: Sequence[FieldOptions], data: pd.DataFrame) -> "Copies":
        made: dict[tuple, Replicates] = {}
        of_fields = {}
        for field in fields:
            column = None if field.copied_by is None else match_column(data, field.copied_by)
            if (key := (field.time is None, column)) not in made:
                made[key] = (
                    Replicates(column, data)
                    if key[0]
                    else Timeline(column, data, _step(fields, field))
                )
            of_fields[field.name] = made[key]
        for each in made.values():
            if isinstance(each, Timeline):
                own = [field for field in fields if of_fields[field.name] is each]
                each.is_divisible = all(f.noise == "gaussian" and not f.advection for f in own)
        return cls(of_fields)

    @property
    def have_neighbours(self) -> bool:
        """Whether every point has data around it in its own copy, which a forecast has not."""
        return not self.in_time

    def of_rows(self, data: pd.DataFrame) -> "Copies":
        """Returns those of some of the rows. The steps of time stay as they are."""
        return Copies({name: each.of_rows(data) for name, each in self.of_fields.items()})

    def reaching(self, frame: pd.DataFrame, columns: Collection[Any]) -> "Copies":
        """Returns the same, with any further steps that those `columns` of the rows need."""
        wider = {
            name: each.reaching(frame) if each.column in columns else each
            for name, each in self.of_fields.items()
        }
        return self if wider == self.of_fields else Copies(wider)

    def labels(self, replicate: dict[Any, Any], time: Any) -> dict[Any, Any]:
        """Returns the fit's own labels, by column, for the copies that a user asks a map of."""
        if time is not None and not self.in_time:
            raise InputError("This model has no field in time. Leave time= out.")
        asked = replicate if time is None else replicate | dict.fromkeys(self.in_time, time)
        if unknown := [column for column in asked if column not in self.by_column]:
            raise InputError(
                f"replicate names {unknown[0]!r}. Use the columns {[*self.by_column]}."
            )
        return {column: self.by_column[column].own_label(value) for column, value in asked.items()}
