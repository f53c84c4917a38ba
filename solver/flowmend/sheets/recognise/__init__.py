"""From grids to tables: which table a grid holds, what its columns mean, and which rows are data."""

from flowmend.sheets.recognise.column import Column, words
from flowmend.sheets.recognise.profile import STATUSES, Status, strongest
from flowmend.sheets.recognise.row import Row
from flowmend.sheets.recognise.sorting import Tables
from flowmend.sheets.recognise.table import Table, each_row

__all__ = ["STATUSES", "Column", "Row", "Status", "Table", "Tables", "each_row", "strongest", "words"]
