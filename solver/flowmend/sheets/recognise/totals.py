"""Rows that sum up other rows.

A label alone proves little, and so does a sum alone: job C may just take as long as A and B together.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from functools import lru_cache
from math import isclose
from statistics import fmean

from flowmend.sheets.cells.durations import amount
from flowmend.sheets.files.grid import Cell, Unreadable, cell_at, loose, shown

_TOTAL = (
    "(?:grand |sub ?|overall )?totals?|sum|summe|gesamt(?:summe|ergebnis)?|zwischensumme|ergebnis|result|totale|totaal"
    "|totalt|total général|somme|suma|soma|summa|razem|celkem|toplam|итого|всего|合计|总计|小计|合計|総計|합계|σ"  # noqa: RUF001
    "|ø|average|avg|mean|mittelwert|durchschnitt|moyenne|promedio|平均值?"
)
_IS_TOTAL = re.compile(f"(?:{_TOTAL})(?: (?:time|hours|minutes))?")
_HAS_TOTAL = re.compile(rf"(?:{_TOTAL}) .+|.+ (?:{_TOTAL})")
_STATISTIC = re.compile("max(?:imum)?|min(?:imum)?|count|anzahl|median")
_STATISTICS: tuple[Callable[[list[float]], float], ...] = (fmean, max, min, len)
_TAIL = 6
_MISSES = 20
"""Adding up takes time, so after this many rows that were no total, only the end of the table is looked at."""


@dataclass(frozen=True)
class Totals:
    """Judges the rows of one table."""

    lines: Sequence[list[Cell]]
    #: The column that names a row, and those that a row of a long table cannot do without.
    key: int
    places: Sequence[int]
    #: The columns in which a sum could stand.
    amounts: Sequence[int]

    def find(self) -> tuple[list[int], list[int]]:
        """The positions in `lines` of the totals, and of the rows that only may be."""
        found: list[int] = []
        doubtful: list[int] = []
        misses, usual = 0, shape(shown(cell_at(self.lines[0], self.key))) if self.lines else ""
        for at, cells in enumerate(self.lines if len(self.lines) > 1 else ()):
            name = shown(cell_at(cells, self.key))
            lacks_place = bool(self.places) and cell_at(cells, self.places[0]) in ("", name)
            lacks_place = lacks_place and all(cell_at(cells, c) in ("", name) for c in self.places)
            is_near_end = len(self.lines) - at <= _TAIL
            is_unusual = lacks_place or (_has_total_word(name) if name else not self.places)
            is_unusual = is_unusual or bool(self.amounts and not self.places and shape(name) != usual)
            is_worth_adding = is_unusual and (is_near_end or misses < _MISSES or _has_total_word(name))
            if is_worth_adding or (is_near_end and self.amounts):
                verdict = self._is_total(at, name, lacks_place, found)
                misses += not verdict
                if verdict is not False:
                    (found if verdict else doubtful).append(at)
        return found, doubtful

    def _is_total(self, at: int, name: str, lacks_place: bool, found: list[int]) -> bool | None:
        labels = _labels(self.lines[at])
        label = labels[0] if len(labels) == 1 else ""
        has_word, is_near_end = _has_total_word(label), len(self.lines) - at <= _TAIL
        if self.places and not lacks_place and not has_word:
            return False
        is_last = is_near_end and all(_sums_up(cells) for cells in self.lines[at + 1 :])
        if (has_word and lacks_place) or (is_last and _IS_TOTAL.fullmatch(label)):
            return True
        is_marked = lacks_place or not name or has_word
        section = list(self.lines[found[-1] + 1 if found else 0 : at])
        if is_marked and self._agreeing(at, section, sum):
            return True
        dropped = set(found)
        above = [cells for index, cells in enumerate(self.lines[:at]) if index not in dropped]
        # Such as `All` or `Week 5`, among names such as `A` or `J-17`.
        is_odd = shape(name) not in {shape(shown(cell_at(cells, self.key))) for cells in above}
        ways = (self._agreeing(at, above, way) for way in _STATISTICS)
        if found[-1:] == [at - 1] and (_STATISTIC.fullmatch(label) or (is_odd and any(ways))):
            return True
        if is_marked:
            return bool(self._agreeing(at, above or [cells for cells in self.lines[1:] if has_word], sum))
        parts = (section, above) if found else (above,)
        agreeing, size = max((self._agreeing(at, rows, sum), len(rows)) for rows in parts)
        if not agreeing or size < 2:
            amounts = (tuple(cell_at(cells, column) for column in self.amounts) for cells in above)
            return is_odd and is_near_end and len(set(amounts)) > 1 and self._agreeing(at, above, fmean) > 1
        signs = (agreeing > 1) + (size > 2) + is_odd + _is_word(name)
        return True if label and signs > 1 and (is_odd or _is_word(name)) else None if signs else False

    def _agreeing(self, at: int, rows: list[list[Cell]], way: Callable[[list[float]], float]) -> int:
        """In how many columns the row holds this function of the others. 0 unless that is most of them."""
        agrees = []
        for column in self.amounts:
            if value := amount(cell_at(self.lines[at], column)):
                parts = [part for cells in rows if (part := amount(cell_at(cells, column))) is not None]
                agrees.append(bool(parts) and isclose(value, way(parts), rel_tol=1e-3))
        return sum(agrees) if 2 * sum(agrees) > len(agrees) else 0


def _labels(cells: list[Cell]) -> list[str]:
    texts = (cell for cell in cells if not isinstance(cell, date | time | timedelta | Unreadable))
    return list(dict.fromkeys(filter(None, (loose(shown(cell)) for cell in texts if amount(cell) is None))))


def _sums_up(cells: list[Cell]) -> bool:
    return all(_IS_TOTAL.fullmatch(label) or _STATISTIC.fullmatch(label) for label in _labels(cells))


@lru_cache(maxsize=256)
def _has_total_word(name: str) -> bool:
    name = loose(name[:200])
    return bool(_IS_TOTAL.fullmatch(name) or _HAS_TOTAL.fullmatch(name))


def shape(name: str) -> str:
    """`J-17` as `a-0`, and `Week 5` as `word 0`."""
    letters = re.sub(r"[^\W\d]+", lambda run: "word" if _is_word(run[0]) else "a", name[:200])
    return re.sub(r"\d+", "0", letters)


def _is_word(name: str) -> bool:
    return not any(map(str.isdigit, name)) and (len(name) > 2 or not name.isascii())
