"""What a planner can say about files whose layout or spelling is not Flowmend's own."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from flowmend.errors import refuse
from flowmend.sheets.files.grid import Grid, loose, quoted, tidy

DECIMALS = ("point", "comma")
DATES = ("dmy", "mdy", "serial", "numbers")
#: The settings that answer what tables may leave open.
CHOICES: dict[str, tuple[str, ...]] = {"times_per": ("piece", "lot"), "order_rows": ("merge", "replace")}
CHOICES |= {"repeated_steps": ("alternatives",), "branches": ("serial",)}
_SINGLE = ("encoding", "decimal", "dates")
_OF_READING = {loose(name) for name in (*CHOICES, "due_time", "time_unit")}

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
    #: The text of each profile, by its file's name. Those that come with the tables take their place.
    profiles: Mapping[str, str] = field(default_factory=dict)
    #: Those of `columns` that an earlier upload gave, and that these files need not use.
    inherited: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        for name, value, allowed in (("decimal", self.decimal, DECIMALS), ("dates", self.dates, DATES)):
            if value is not None and value not in allowed:
                raise refuse(f"option {name}", f"{quoted(value)} is not one of {', '.join(allowed)}")
        try:
            b"a".decode("utf-8" if self.encoding is None else self.encoding, "replace")
        except (LookupError, ValueError):
            message = f"{quoted(str(self.encoding))} is not an encoding; common ones are cp1252, cp1250 and gbk"
            raise refuse("option encoding", message) from None

    def mapping_for(self, grid: Grid) -> dict[str, str]:
        """`columns` by `loose` names. An entry for this sheet alone wins over one for all."""
        return {grid.own_part(name): self.columns[name] for name in sorted(self.columns, key=lambda name: "!" in name)}

    def profile_files(self) -> list[tuple[str, bytes]]:
        return [(name, text.encode(errors="replace")) for name, text in self.profiles.items()]

    def to_keep(self) -> dict[str, Any]:
        """As in a query, those that say how to read a file. The others have become the shop's own data."""
        settings = [f"{name}={value}" for name, value in self.settings.items() if loose(name) in _OF_READING]
        kept: dict[str, Any] = {"map": [f"{name}={value}" for name, value in self.columns.items()], "set": settings}
        kept |= {name: getattr(self, name) for name in _SINGLE} | {"profiles": dict(self.profiles)}
        return {name: value for name, value in kept.items() if value}

    def after(self, kept: Mapping[str, Any]) -> Self:
        """With what an earlier upload's `to_keep` has, where these say nothing."""
        old = self.parse(columns=kept.get("map", ()), settings=kept.get("set", ()))
        single: dict[str, Any] = {name: getattr(self, name) or kept.get(name) for name in _SINGLE}
        columns, settings = _updated(old.columns, self.columns), _updated(old.settings, self.settings)
        inherited, profiles = frozenset(columns.keys() - self.columns), self.profiles or kept.get("profiles", {})
        return replace(self, columns=columns, settings=settings, inherited=inherited, profiles=profiles, **single)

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


def _updated(old: Mapping[str, str], new: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in old.items() if loose(name) not in set(map(loose, new))} | dict(new)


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
