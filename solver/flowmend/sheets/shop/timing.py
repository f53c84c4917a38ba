"""How long an operation takes, from whichever of setup, run time, rate and total its row has."""

from fractions import Fraction
from typing import NamedTuple

from flowmend.errors import InputError, refuse
from flowmend.sheets.cells.durations import Unit, parse_unit, split_unit
from flowmend.sheets.context import Value
from flowmend.sheets.files.grid import Cell, loose, quoted
from flowmend.sheets.recognise.column import words
from flowmend.sheets.recognise.row import Row
from flowmend.sheets.recognise.table import Table
from flowmend.sheets.recognise.vocabulary import RUN_COLUMNS

ONE = Fraction(1)
"""The pieces of a job without a quantity."""

_ZERO = Fraction(0)
_OF_PIECES = ("per_piece", "rate", "standard")
_OF_ROUTES = {"step", "setup", "run", *_OF_PIECES}
#: Epicor's codes for what a production standard is, and for how many pieces.
_STANDARDS = {"hp": "h/pc", "mp": "min/pc", "ph": "pcs/h", "pm": "pcs/min", "hr": "h", "fixed hours": "h"}
_BASES = {"e": 1, "u": 1, "each": 1, "c": 100, "m": 1_000, "t": 10_000}


class Timing(NamedTuple):
    """A time for the lot plus one for each piece, in the shop's unit. None is what the row does not say."""

    fixed: Fraction | None
    piece: Fraction | None = None
    #: `fixed` as its one cell gave it.
    written: Value | None = None

    def for_lot(self, pieces: Fraction) -> "Timing":
        return Timing((self.fixed or _ZERO) + (self.piece or _ZERO) * pieces, _ZERO)


def is_long(table: Table) -> bool:
    """Whether it has a row for each operation, and not a column."""
    return table.table_kind.name == "times" or not table.columns.keys().isdisjoint((*RUN_COLUMNS, "step"))


def has_own_order(table: Table) -> bool:
    """Whether its rows are routes. Otherwise its jobs go through the stages in the shop's order."""
    return table.table_kind.name == "products" or not _OF_ROUTES.isdisjoint(table.columns)


class Timer:
    """Reads the times of one table."""

    def __init__(self, table: Table) -> None:
        self.table, self.context = table, table.context
        self.runs = [name for name in RUN_COLUMNS if name in table.columns]
        self.setups = [name for name in ("setup", "teardown") if name in table.columns]
        units = (parse_unit(table.columns[name].unit or "") for name in self.runs)
        self.has_rates = not table.columns.keys().isdisjoint(_OF_PIECES) or any(unit and unit.pieces for unit in units)
        self.is_plain = self.runs == ["time"] and not self.setups
        # A large table repeats the same few times. Where nothing else in a row bears on them, they are read once.
        has_units = any(column.unit_index is not None for column in table.columns.values())
        self._is_simple = len(self.runs) <= 1 and "base_quantity" not in table.columns and not has_units
        self._known: dict[tuple[str, Cell], Timing] = {}
        self._check_units()

    def _check_units(self) -> None:
        """A time without a unit, beside one in another unit than the shop's, may well be meant in that."""
        units, columns = self.table.units_of_times(), self.table.columns
        bare = [name for name, seconds in units.items() if seconds is None]
        other = next(
            (name for name, seconds in units.items() if seconds not in (None, self.context.unit_seconds)), None
        )
        if not bare or other is None or self.context.has_unit:
            return
        heading, beside = columns[bare[0]].heading, quoted(columns[other].heading)
        if bare[0] in self.runs and other in self.setups:
            meant = " or ".join(f"'{heading}={bare[0]} ({unit})'" for unit in ("h", "min", "s"))
            raise self._about_column(bare[0], f"has no unit, unlike {beside}. Give it with the option map: {meant}")
        self.context.warn(
            f"{self.table.grid.title}: {quoted(heading)} has no unit, so it is in the shop's, unlike {beside}"
        )

    def timing(self, row: Row, pieces: Fraction | None) -> Timing | None:
        """`pieces` is None for a product, whose lots may have any size. None if the row has no time at all."""
        if self.is_plain:
            return self.one_cell(row, "time", pieces) if row.has("time") else None
        setups = [self._for_lot(row, name) for name in self.setups if row.has(name)]
        setup = sum(setups, _ZERO) if setups else None
        runs = {name: self._run(row, name, pieces) for name in self.runs if row.has(name)}
        if not runs:
            if setup is not None and not self.context.is_patch:
                self.context.warn(f"{row.place(self.runs[0])}: is empty, so the operation takes only its setup time")
            return None if setup is None else Timing(setup)
        rates = [name for name in runs if runs[name].piece]
        main = rates[0] if rates else max(runs, key=lambda name: (bool(runs[name].fixed), name == "total_time"))
        fixed, piece, _ = runs.pop(main)
        if main != "total_time" and setup is not None:
            fixed = setup + (fixed or _ZERO)
        timing = Timing(fixed, piece)
        for name, other in runs.items():
            if not (other.fixed or other.piece) or _agrees(timing, other, setup or _ZERO, pieces):
                continue
            if name != "time" or other.piece or self.setups or loose(row.columns[name].name) != "time":
                heading = row.columns[name].heading
                message = (
                    f"does not agree with {quoted(row.columns[main].heading)}. If it is to be added, use the option "
                    f"map: '{heading}=teardown'; otherwise ignore one of the two, as in '{heading}='"
                )
                raise row.error(name, message)
            timing = Timing(other.fixed, piece)
        return timing

    def one_cell(self, row: Row, name: str, pieces: Fraction | None) -> Timing:
        """A time whose heading may leave open whether it is for a piece or for the lot."""
        cell = row.cell(name)
        if pieces is not ONE or not self._is_simple or type(cell) not in (str, float):
            return self._one_cell(row, name, pieces)
        if (name, cell) not in self._known:
            self._known[name, cell] = self._one_cell(row, name, pieces)
        return self._known[name, cell]

    def _one_cell(self, row: Row, name: str, pieces: Fraction | None) -> Timing:
        length, is_per_piece = row.length(name)
        if is_per_piece or self._is_per_piece(row, name, pieces):
            self.table.meanings[name] = self.table.meanings.get(name, "time").removesuffix(" per piece") + " per piece"
            return Timing(None, length / self._base(row))
        return Timing(length, None if self.has_rates else _ZERO, row.as_written(name, length))

    def _run(self, row: Row, name: str, pieces: Fraction | None) -> Timing:
        if name in ("lot_time", "total_time"):
            return Timing(self._for_lot(row, name), _ZERO)
        if name == "standard":
            return self._standard(row)
        if name not in _OF_PIECES:
            return self.one_cell(row, name, pieces)
        length, is_per_piece = row.length(name)
        if name == "rate" and not is_per_piece:
            heading = row.columns[name].heading
            raise self._about_column(name, f"needs its unit. Use the option map, as in '{heading}=rate (pcs/h)'")
        return Timing(None, length / self._base(row))

    def _is_per_piece(self, row: Row, name: str, pieces: Fraction | None) -> bool:
        if self.has_rates or (any(map(row.has, ("lot_time", "total_time"))) and self._is_lot(row, name)):
            return False
        if self.context.times_per:
            return self.context.times_per == "piece"
        # An ERP's pair of setup and run time, and a time for a base quantity, are for pieces by their nature.
        # "Run hours", though, is as often the estimate for the lot.
        is_paired = name == "run" and self.setups and words(row.columns[name].heading)[1:] not in (["hours"], ["hrs"])
        if "base_quantity" in row.columns or is_paired:
            return True
        if pieces is None:
            where = self.table.grid.title
            self.context.warn(f"{where}: a product's times were taken to be for one piece; if not, set times_per=lot")
            return True
        if pieces == 1:
            return False
        message = (
            "may be the time for one piece or for the whole quantity. Say which with the option set: "
            "'times_per=piece' or 'times_per=lot'"
        )
        raise self._about_column(name, message)

    def _is_lot(self, row: Row, name: str) -> bool:
        return any(row.has(other) and row.length(other) == row.length(name) for other in ("lot_time", "total_time"))

    def _standard(self, row: Row) -> Timing:
        unit: Unit | None = None
        if row.has("standard_format"):
            code = row.text("standard_format").lower()
            if (unit := parse_unit(_STANDARDS.get(code, code))) is None:
                raise row.error("standard_format", f"{quoted(code)} is none of HP, MP, PH, PM and HR")
        elif not row.columns["standard"].unit and not split_unit(row.cell("standard"))[1]:
            heading = row.columns["standard"].heading
            raise self._about_column("standard", f"needs its format. Use the option map: '{heading}=time (min/piece)'")
        if row.cell("standard") in (0, "0"):
            return Timing(None, _ZERO)
        length, is_per_piece = row.length("standard", unit)
        if not is_per_piece:
            return Timing(length, _ZERO)
        if row.has("standard_basis") and not (unit and unit.is_rate):
            length /= _BASES[
                row.among("standard_basis", row.text("standard_basis").lower(), _BASES, "codes E, C, M and T")
            ]
        return Timing(None, length)

    def _for_lot(self, row: Row, name: str) -> Fraction:
        length, is_per_piece = row.length(name)
        if is_per_piece:
            raise row.error(name, "cannot be a time for each piece")
        return length

    def _base(self, row: Row) -> Fraction:
        return (row.pieces("base_quantity") if row.has("base_quantity") else _ZERO) or Fraction(1)

    def _about_column(self, name: str, message: str) -> InputError:
        column = self.table.columns[name]
        return refuse(self.table.place(column), f"{quoted(column.heading)} {message}")


def _agrees(timing: Timing, other: Timing, setup: Fraction, pieces: Fraction | None) -> bool:
    """Whether a second column only repeats the time, with or without the setup, as far as rounding allows."""
    whole, said = (each.for_lot(pieces or Fraction(1)).fixed or _ZERO for each in (timing, other))
    return any(abs(said - time) <= time / 50 for time in (whole, whole - setup))
