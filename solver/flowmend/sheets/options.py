"""What a planner can say about files whose layout or spelling is not Flowmend's own."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

from flowmend.errors import refuse
from flowmend.sheets.files.grid import Grid, quoted, tidy

DECIMALS = ("point", "comma")
DATES = ("dmy", "mdy", "serial", "numbers")

#: The options as the command line and the API name and explain them.
HELP = {
    "map": "THEIRS=OURS renames a column, sheet, file or status, as in ch_id=job or, in one sheet, Orders!No.=job. "
    "THEIRS= ignores it. May be repeated.",
    "stages": "The stages in order, if no table lists them: EAF,RF1,CC or, with numbers of machines, SMD:4,AOI:5.",
    "set": "SETTING=VALUE is a row of the table `shop`, as in time_unit=hour. May be repeated.",
    "encoding": "The code page of CSV files that are not Unicode, such as cp1252 or gbk.",
    "decimal": "The decimal mark, where the numbers leave it open: point or comma.",
    "dates": "dmy or mdy for 01/02/2027; serial if plain numbers are Excel's dates, numbers if they are not.",
}


@dataclass(frozen=True, kw_only=True)
class SheetOptions:
    """How to read spreadsheets, where the files leave something open. `HELP` explains the fields.

    `columns` is the option `map`, and `settings` is `set`. `stages` gives each its number of machines, or None.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    stages: Mapping[str, int | None] = field(default_factory=dict)
    settings: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None

    def __post_init__(self) -> None:
        for name, value, allowed in (("decimal", self.decimal, DECIMALS), ("dates", self.dates, DATES)):
            if value is not None and value not in allowed:
                raise refuse(f"option {name}", f"{quoted(value)} is not one of {', '.join(allowed)}")
        if self.encoding is not None:
            try:
                b"a".decode(self.encoding, "replace")
            except (LookupError, ValueError):
                message = f"{quoted(self.encoding)} is not an encoding; common ones are cp1252, cp1250 and gbk"
                raise refuse("option encoding", message) from None

    def mapping_for(self, grid: Grid) -> dict[str, str]:
        """`columns` by `loose` names. An entry for this sheet alone wins over one for all."""
        return {grid.own_part(name): self.columns[name] for name in sorted(self.columns, key=lambda name: "!" in name)}

    @classmethod
    def parse(
        cls,
        *,
        columns: Iterable[str] = (),
        stages: str | None = None,
        settings: Iterable[str] = (),
        encoding: str | None = None,
        decimal: str | None = None,
        dates: str | None = None,
    ) -> Self:
        """From the text of a command line or query: `ch_id=job`, `SMD:4,AOI:5`, `time_unit=hour`."""
        return cls(
            columns=dict(_pair("map", text, "ch_id=job") for text in columns if text),
            stages=_stages(stages or ""),
            settings=dict(_pair("set", text, "time_unit=hour") for text in settings if text),
            encoding=encoding or None,
            decimal=decimal or None,
            dates=dates or None,
        )


def _pair(option: str, text: str, example: str) -> tuple[str, str]:
    name, equals, value = text.rpartition("=")
    if not equals or not name.strip():
        raise refuse(f"option {option}", f"{quoted(text)} needs two sides, as in {example}")
    return tidy(name), tidy(value)


def _stages(text: str) -> dict[str, int | None]:
    stages: dict[str, int | None] = {}
    for item in filter(None, map(tidy, text.split(","))):
        name, colon, count = map(tidy, item.rpartition(":"))
        counted = bool(colon) and count.isdecimal() and len(count) < 10
        stage = name if counted else item
        if stage in stages:
            raise refuse("option stages", f"{quoted(stage)} is listed twice")
        stages[stage] = int(count) if counted else None
    return stages
