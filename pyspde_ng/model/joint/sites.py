"""The rows that have any of several responses, and each response's own."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.formula.rules import CURRENT
from pyspde_ng.formula.sides import Saved
from pyspde_ng.model.joint.settings import ANY, JointSettings, spelling
from pyspde_ng.model.prepare import used_columns
from pyspde_ng.model.settings import Settings
from pyspde_ng.model.sites import Learnt, Sites, response_side
from pyspde_ng.spaces import Space
from pyspde_ng.terms.copies import Copies
from pyspde_ng.terms.effect import Effect

#: The terms of each call that is no field, by its `spelling`.
Effects = Mapping[str, Sequence[Effect]]


class _Kept(Copies):
    """Copies that all responses have, also where one has no rows in some."""

    def of_rows(self, data: pd.DataFrame) -> "_Kept":
        own = {name: copy.copy(each) for name, each in self.of_fields.items()}
        for each in own.values():
            each.of_sites = each.index(data)
        return _Kept(own)


def filled(table: pd.DataFrame) -> pd.DataFrame:
    """Returns the table with a neighbour's value in each gap, which adds no level and no time."""
    rows = pd.DataFrame(np.where(table.isna(), np.nan, np.arange(len(table))[:, None]))
    nearest = rows.ffill().bfill().to_numpy(int).T
    return table.assign(**{c: table[c].array[k] for c, k in zip(table, nearest, strict=True)})


class JointSites(Sites):
    """As `Sites`, they are all the rows with every term, and a stand-in for the response."""

    def __init__(
        self,
        joint: JointSettings,
        table: pd.DataFrame,
        rows: Mapping[str, np.ndarray],
        effects: Effects,
        sides: Mapping[str, Mapping[str, Saved]],
    ) -> None:
        """`rows` has each response's positions in the table, and `sides` any that it has saved."""
        self.joint, self.table, self.rows = joint, table, dict(rows)
        self._effects, self._sides = effects, sides
        whole, ranks = filled(table), np.zeros(len(table))
        for name, own in reversed(joint.each.items()):
            values = table[response_side(own, table).columns[0]].iloc[rows[name]]
            ranks[rows[name]] = values.rank(pct=True)
        every = tuple(effect for built in effects.values() for effect in built)
        super().__init__(joint.together, whole.assign(**{ANY: ranks}), CURRENT, Learnt(every))
        self.each = {name: self._of(name, own, whole) for name, own in joint.each.items()}
        self._check_shared()

    def __reduce__(self) -> tuple[type, tuple]:
        return JointSites, (self.joint, self.table, self.rows, self._effects, self._sides)

    def _of(self, name: str, settings: Settings, whole: pd.DataFrame) -> Sites:
        data = whole.iloc[self.rows[name]][used_columns(settings, whole)]
        effects = tuple(e for call in settings.calls for e in self._effects[spelling(call)])
        copies = _Kept({field.name: self.copies.of_fields[field.name] for field in settings.fields})
        learnt = Learnt(effects, copies, self._sides.get(name, {}), self.spanned)
        try:
            return Sites(settings, data, CURRENT, learnt)
        except InputError as error:
            raise type(error)(f"For the response {name!r}: {error}") from None

    def _check_shared(self) -> None:
        names = [effect.name for own in self.each.values() for effect in own.effects]
        for effect in (e for e in self.effects if not e.columns and names.count(e.name) > 1):
            raise InputError(
                f"Several formulas have {effect.call}, whose levels are each response's own rows. "
                "To share it, number the rows in a column, as in iid(sample). Or give each a name=."
            )

    def tabulated(self, values: Mapping[str, Any]) -> pd.DataFrame:
        """Returns a column for each response, from its values at its own rows."""
        columns = {name: pd.Series(np.asarray(v), self.rows[name]) for name, v in values.items()}
        return pd.DataFrame(columns, range(len(self.table))).set_axis(self.table.index)

    def in_space(self, space: Space) -> "JointSites":
        if space == self.space:
            return self
        joint = self.joint.in_space(space)
        return JointSites(joint, self.table, self.rows, self._effects, self._sides)

    def with_own(self, name: str, sites: Sites) -> "JointSites":
        """Returns the same with other sites for one response, whose terms the others follow."""
        effects, other = {effect.name: effect for effect in sites.effects}, copy.copy(self)

        def following(own: Sites) -> Sites:
            copies = {k: sites.copies.of_fields.get(k, v) for k, v in own.copies.of_fields.items()}
            shared = tuple(effects.get(effect.name, effect) for effect in own.effects)
            learnt = own.learnt._replace(effects=shared, copies=_Kept(copies))
            return Sites(own.settings, own.data, own.rules, learnt)

        other.each = {k: sites if k == name else following(own) for k, own in self.each.items()}
        return other

    def on_rows(self, kept: Mapping[str, np.ndarray]) -> "JointSites":
        """Returns the same for the rows that are marked among each response's."""
        rows = {name: own[kept[name]] for name, own in self.rows.items()}
        return JointSites(self.joint, self.table, rows, self._effects, {})
