"""How long an operation takes, from whichever of setup, run time, rate and total its row has."""

from fractions import Fraction
from typing import NamedTuple

from flowmend.sheets.cells.durations import amount, known_unit, parse_unit
from flowmend.sheets.context import Value
from flowmend.sheets.files.grid import loose, quoted
from flowmend.sheets.recognise import Row, Table, words
from flowmend.sheets.recognise.vocabulary import RUN_COLUMNS

ZERO, ONE = Fraction(0), Fraction(1)
"""`ONE` itself, and no equal number, stands for the pieces of a job without a quantity."""

_OF_PIECES = ("per_piece", "rate", "standard")
_OF_ROUTES = {"step", "setup", "run", "outside", "outside_time", *_OF_PIECES}


class Lot(NamedTuple):
    #: None for a product, whose lots may have any size.
    pieces: Fraction | None = None
    done: Fraction = ZERO
    #: Whether what is left differs from the job's quantity, so that the time has to be worked out here.
    is_apart: bool = False

    @property
    def share(self) -> Fraction:
        """Of the work that is left."""
        return max(ZERO, 1 - self.done / self.pieces) if self.done and self.pieces else ONE


class Timing(NamedTuple):
    """A time for the lot plus one for each piece, in the shop's unit. None is what the row does not say."""

    fixed: Fraction | None
    piece: Fraction | None = None
    #: `fixed` as its one cell gave it.
    written: Value | None = None

    def for_lot(self, pieces: Fraction) -> "Timing":
        return Timing((self.fixed or ZERO) + (self.piece or ZERO) * pieces, ZERO)

    def rest(self, share: Fraction, setup: Fraction = ZERO) -> "Timing":
        """A time for the lot shrinks with the share of its pieces that is left. Its setup does not."""
        if share is ONE or self.piece or not self.fixed or self.fixed <= setup:
            return self
        return Timing(setup + (self.fixed - setup) * share, self.piece)


def is_long(table: Table) -> bool:
    """Whether it has a row for each operation, and not a column."""
    return table.kind.name == "times" or not table.columns.keys().isdisjoint((*RUN_COLUMNS, "step"))


def has_own_order(table: Table) -> bool:
    """Whether its rows are routes. Otherwise its jobs go through the stages in the shop's order."""
    return table.kind.name == "products" or not _OF_ROUTES.isdisjoint(table.columns)


class Timer:
    """Reads the times of one table."""

    def __init__(self, table: Table) -> None:
        self.table, self.context = table, table.context
        self.runs = [name for name in RUN_COLUMNS if name in table.columns]
        self.setups = [name for name in ("setup", "teardown") if name in table.columns]
        units = (parse_unit(table.columns[name].unit or "") for name in self.runs)
        self.has_rates = not table.columns.keys().isdisjoint(_OF_PIECES) or any(unit and unit.pieces for unit in units)
        self.is_plain = self.runs == ["time"] and not self.setups and "is_fixed" not in table.columns
        # Where nothing else in a row bears on a time, it is read once for all that repeat it.
        has_units = any(column.unit_index is not None for column in table.columns.values())
        self._is_simple = len(self.runs) <= 1 and "base_quantity" not in table.columns and not has_units
        self._check_units()

    def _check_units(self) -> None:
        """A time without a unit, beside one in another unit than the shop's, may well be meant in that."""
        units, columns = self.table.units_of_times(), self.table.columns
        bare = [name for name, seconds in units.items() if seconds is None]
        others = [name for name, seconds in units.items() if seconds not in (None, self.context.unit_seconds)]
        if set(bare).isdisjoint(self.runs):  # Nobody gives a setup in seconds, or as a rate.
            others = [name for name in others if units[name] != 1 and not known_unit(columns[name].unit).is_rate]
        if bare and others and not self.context.has_unit:
            column, ours = columns[bare[0]], bare[0].partition(" ")[2] or bare[0]
            meant = " or ".join(column.to(f"{ours} ({unit})") for unit in ("h", "min", "s"))
            message = f"has no unit, unlike {quoted(columns[others[0]].heading)}. Give it with the option map: {meant}"
            raise self.table.error(column, message)

    def timing(self, row: Row, lot: Lot) -> Timing | None:
        """None if the row has no time at all."""
        pieces, share = lot.pieces, lot.share
        if row.has("outside_time") and row.is_outside:
            return Timing(row.length_for_lot("outside_time"), ZERO)
        if self.is_plain:
            return self.one_cell(row, "time", pieces).rest(share) if row.has("time") else None
        setups = [row.length_for_lot(name) for name in self.setups if row.has(name)]
        setup = sum(setups, ZERO) if setups else None
        runs = {name: self._run(row, name, pieces) for name in self.runs if row.has(name)}
        if not runs:
            if setup is not None and not self.context.is_patch:
                self.context.warn(f"{row.place(self.runs[0])}: is empty, so the operation takes only its setup time")
            return None if setup is None else Timing(setup)
        rates = [name for name in runs if runs[name].piece]
        main = rates[0] if rates else max(runs, key=lambda name: (bool(runs[name].fixed), name == "total_time"))
        fixed, piece, _ = runs.pop(main)
        if main != "total_time" and setup is not None:
            fixed = setup + (fixed or ZERO)
        timing = Timing(fixed, piece)
        for name, other in runs.items():
            if not (other.fixed or other.piece) or _agrees(timing, other, setup or ZERO, pieces):
                continue
            if name != "time" or other.piece or self.setups or loose(row.columns[name].name) != "time":
                column = row.columns[name]
                advice = f"If it is to be added, use the option map: {column.to('teardown')}; else ignore the wrong one"
                raise row.error(name, f"does not agree with {quoted(row.columns[main].heading)}. {advice}")
            timing = Timing(other.fixed, piece)
        is_fixed = main == "standard" or (row.has("is_fixed") and row.flag("is_fixed"))
        return timing if is_fixed else timing.rest(share, setup or ZERO)

    def one_cell(self, row: Row, name: str, pieces: Fraction | None) -> Timing:
        """A time whose heading may leave open whether it is for a piece or for the lot."""
        if pieces is ONE and self._is_simple:
            return row.once(name, lambda: self._one_cell(row, name, pieces), "timing")
        return self._one_cell(row, name, pieces)

    def _one_cell(self, row: Row, name: str, pieces: Fraction | None) -> Timing:
        length, unit = row.length(name)
        if not (unit.pieces or self._is_per_piece(row, name, pieces)):
            return Timing(length, None if self.has_rates else ZERO, row.duration(name))
        self.table.meanings[name] = self.table.meanings.get(name, "time").removesuffix(" per piece") + " per piece"
        return Timing(None, _of_one(row, length))

    def _run(self, row: Row, name: str, pieces: Fraction | None) -> Timing:
        if name in ("lot_time", "total_time") or (row.has("is_fixed") and row.flag("is_fixed")):
            return Timing(row.length_for_lot(name), ZERO)
        if name not in _OF_PIECES:
            return self.one_cell(row, name, pieces)
        if name == "standard" and amount(row.cell(name)) == 0:
            return Timing(None, ZERO)
        (length, unit), column = row.length(name), row.columns[name]
        if name == "standard" and unit.seconds and not unit.pieces:
            return Timing(length, ZERO)
        if name != "per_piece" and not unit.pieces:
            meant = column.to("rate (pcs/h)" if name == "rate" else "time (min/piece)")
            raise self.table.error(column, f"needs its unit. Give it with the option map, as in {meant}")
        return Timing(None, length if name == "standard" and unit.is_rate else _of_one(row, length))

    def _is_per_piece(self, row: Row, name: str, pieces: Fraction | None) -> bool:
        lots = (row.length(other)[0] for other in ("lot_time", "total_time") if row.has(other))
        if self.has_rates or row.length(name)[0] in lots:
            return False
        if self.context.choices["times_per"]:
            return self.context.choices["times_per"] == "piece"
        # An ERP's pair of setup and run time, and a time for a base quantity, are for pieces by their nature.
        # "Run hours", though, is as often the estimate for the lot.
        is_paired = name == "run" and self.setups and words(row.columns[name].heading)[1:] not in (["hours"], ["hrs"])
        if "base_quantity" in row.columns or is_paired:
            return True
        if pieces is None:
            self.table.warn("a product's times were taken to be for one piece; if not, set times_per=lot")
            return True
        if pieces == 1:
            return False
        advice = "Say which with the option set: 'times_per=piece' or 'times_per=lot'"
        raise self.table.error(row.columns[name], f"may be the time for one piece or for the whole quantity. {advice}")


def _of_one(row: Row, length: Fraction) -> Fraction:
    return length / base if row.has("base_quantity") and (base := row.pieces("base_quantity")) else length


def _agrees(timing: Timing, other: Timing, setup: Fraction, pieces: Fraction | None) -> bool:
    """Whether a second column only repeats the time, with or without the setup, as far as rounding allows."""
    whole, said = (each.for_lot(pieces or Fraction(1)).fixed or ZERO for each in (timing, other))
    return any(abs(said - time) <= time / 50 for time in (whole, whole - setup))
