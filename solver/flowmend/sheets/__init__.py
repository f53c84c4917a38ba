"""Shops from the workbooks and CSV files that planners keep, and schedules back into them.

A file becomes a `grid` of cells, a grid a `table` with known columns, and the tables a `shop`.
"""

from flowmend.sheets.export import export_csv, export_xlsx
from flowmend.sheets.importing import Imported, read_events, read_shop
from flowmend.sheets.options import SheetOptions
from flowmend.sheets.template import template_xlsx, template_zip

__all__ = [
    "Imported",
    "SheetOptions",
    "export_csv",
    "export_xlsx",
    "read_events",
    "read_shop",
    "template_xlsx",
    "template_zip",
]
