"""Shops from the workbooks and CSV files that planners keep, and schedules back into them.

`load` is the way in. On the way, `files` turns bytes into grids, `recognise` turns grids into tables with known
columns, `cells` reads single values, and `shop` builds the document. `write` is the way out.
"""

from flowmend.sheets.load import Imported, Patch, read_events, read_patch, read_shop
from flowmend.sheets.options import SheetOptions
from flowmend.sheets.understood import Understood
from flowmend.sheets.write.export import export_csv, export_xlsx
from flowmend.sheets.write.template import template_xlsx, template_zip

__all__ = [
    "Imported",
    "Patch",
    "SheetOptions",
    "Understood",
    "export_csv",
    "export_xlsx",
    "read_events",
    "read_patch",
    "read_shop",
    "template_xlsx",
    "template_zip",
]
