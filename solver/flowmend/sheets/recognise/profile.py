"""Profiles: what one system's headings, codes and statuses mean. They are data, in `sheets/profiles`.

A profile is a stack of layers, such as ERPNext's job cards, ERPNext, and the words common to all files. The highest
layer that knows a heading or a status decides, which is how `Blocked` is a hold in general, and is none in Odoo.
"""

import re
import tomllib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cache, cached_property, lru_cache
from importlib.resources import files
from typing import Annotated, Literal, NamedTuple, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ValidationError

from flowmend.errors import InputError, refuse
from flowmend.sheets.files.grid import loose, squeezed, suggestion
from flowmend.sheets.files.sources import File
from flowmend.sheets.recognise.column import split_unit
from flowmend.sheets.recognise.vocabulary import COLUMNS, TableKind
from flowmend.wire.reading import problems_of

T = TypeVar("T")
#: Weakest first. `waiting` is open, but not the first of its order's operations.
Status = Literal["open", "waiting", "held", "finished", "cancelled"]
STATUSES: tuple[Status, ...] = get_args(Status)
Trait = Literal["child rows", "no alternatives", "rows in order", "stage as machine", "suborders are parts"]
_NUMBER_WORDS = ("", " id", " no", " number", " num", " nr", " code")


def _listed(value: object) -> object:
    return [item.strip() for item in value.split(",") if item.strip()] if isinstance(value, str) else value


def _column(key: str) -> str:
    if (name := split_unit(key)[0].rpartition(".")[2]) not in COLUMNS and key not in COLUMNS:
        raise ValueError(f"is not a column of Flowmend's{suggestion(name, COLUMNS)}")
    return key


_List = Annotated[list[T], BeforeValidator(_listed)]
_Column = Annotated[str, AfterValidator(_column)]


class Meaning(NamedTuple):
    #: Of several headings for a column, the one with the lowest is read.
    rank: tuple[int, int]
    table: str
    column: str
    unit: str | None


class Rule(BaseModel, extra="forbid"):
    """What to do about a column that has no meaning. It fits if all that it names does."""

    headings: _List[str] = []
    words: _List[str] = []
    and_words: _List[str] = []
    holds: _List[Literal["numbers", "flags", "dates", "statuses", "text"]] = []
    tables: _List[str] = []
    #: The column has one value for each value of one of these.
    follows: _List[_Column] = []
    lacking: _List[_Column] = []
    #: The question, with `{}` for the heading. It is not asked if the column holds only the values of `unless`.
    ask: str = ""
    unless: _List[str] = ["0", "no"]
    #: Whether it may differ between the rows that give one operation a choice of machines.
    of_machine: bool = False


class Layer(BaseModel, extra="forbid"):
    """A profile's file, or one of its `lists`. docs/spreadsheets.md explains the fields."""

    name: str
    extends: str = "common"
    sources: list[str] = []
    marks: _List[str] = []
    prefixes: _List[str] = []
    suffixes: _List[str] = []
    columns: dict[_Column, _List[str]] = {}
    ignore: _List[str] = []
    statuses: dict[Status, _List[str]] = {}
    codes: dict[Status, _List[str]] = {}
    values: dict[_Column, dict[str, str]] = {}
    main_suborders: _List[str] = []
    traits: _List[Trait] = []
    others: list[Rule] = []
    lists: list["Layer"] = []

    @cached_property
    def rules(self) -> list[Rule]:
        return [Rule(headings=self.ignore), *self.others] if self.ignore else self.others

    @cached_property
    def meanings(self) -> dict[str, list[Meaning]]:
        """By squeezed heading, ranked as if this were the highest layer."""
        found: dict[str, list[Meaning]] = {}
        pairs = ((key, heading) for key, headings in self.columns.items() for heading in headings)
        for place, (key, heading) in enumerate(pairs):
            name, unit = (key, None) if key in COLUMNS else split_unit(key)
            table, _, column = name.rpartition(".")
            stem = heading.removesuffix("[no]")
            for ending in _NUMBER_WORDS if stem != heading else [""]:
                found.setdefault(squeezed(stem + ending), []).append(Meaning((0, place), table, column, unit))
        return found


_OWN_NAMES = Layer(name="", columns={name: [name] for name in COLUMNS})


@dataclass(frozen=True, eq=False)
class Profile:
    name: str
    #: Highest first. The last two are Flowmend's own names and the common words.
    layers: tuple[Layer, ...]

    @cached_property
    def _affixes(self) -> re.Pattern[str]:
        prefixes = [f"^{re.escape(text)}" for layer in self.layers for text in layer.prefixes]
        suffixes = [f"{re.escape(text)}$" for layer in self.layers for text in layer.suffixes]
        return re.compile("|".join(prefixes + suffixes), re.IGNORECASE)

    @cached_property
    def _with_other_systems(self) -> list[Layer]:
        """A list with headings of its own may well have a system's statuses and codes."""
        return [*self.layers, *(layer for profile in built_in().values() for layer in profile.layers[:-2])]

    def has(self, trait: Trait) -> bool:
        return any(trait in layer.traits for layer in self.layers)

    def knows(self, spelling: str) -> bool:
        return any(spelling in layer.meanings for layer in self.layers)

    def status(self, text: str, mapping: Mapping[str, str] = {}) -> Status | None:
        """Of a cell with one status, or the strongest of its codes. The option `map` comes first."""
        if (told := mapping.get(loose(text))) in STATUSES:
            return told
        for layer in self._with_other_systems:
            if found := [status for status, names in layer.statuses.items() if matches(names, [squeezed(text)])]:
                return found[0]
        codes = (item for layer in self._with_other_systems for item in layer.codes.items())
        found = [status for status, names in codes if matches(names, re.split("[ ,;/]+", loose(text)))]
        return strongest(found) if found else None

    def values(self, column: str) -> dict[str, str]:
        """What the squeezed codes in a column stand for."""
        tables = (layer.values.get(column, {}) for layer in reversed(self._with_other_systems))
        return {squeezed(code): value for table in tables for code, value in table.items()}

    def plain(self, heading: str) -> str:
        return self._affixes.sub("", heading).strip() or heading

    def spellings(self, heading: str) -> list[str]:
        """As it is, without prefix and suffix, and without its unit too."""
        plain = self.plain(heading)
        return list(dict.fromkeys(map(squeezed, (heading, plain, split_unit(plain)[0]))))

    def fits(self, headings: Iterable[str]) -> bool:
        marks = self.layers[0].marks
        spellings = {squeezed(text) for heading in headings for text in (heading, self.plain(heading))}
        return not marks or any(all(matches([part], spellings) for part in mark.split(" + ")) for mark in marks)

    def meanings(self, heading: str, kind: TableKind, *, is_mapped: bool = False) -> list[Meaning]:
        """The columns of this table that a heading may be. A name from the option `map` is first of all our own."""
        layers = (*self.layers[-2:], *self.layers[:-2]) if is_mapped else self.layers
        for spelling in self.spellings(heading):
            for depth, layer in enumerate(layers):
                found = (each._replace(rank=(depth, each.rank[1])) for each in layer.meanings.get(spelling, ()))
                if fits := [each for each in found if each.column in kind.columns and each.table in ("", kind.name)]:
                    return fits
                hidden = (name for rule in layer.rules for name in rule.headings)
                if layer is not self.layers[-1] and matches(hidden, [spelling]):
                    return []
        return []


def strongest(statuses: Iterable[Status]) -> Status:
    return max(statuses, key=STATUSES.index, default="open")


def matches(patterns: Iterable[str], spellings: Collection[str]) -> bool:
    """Whether one of these squeezed texts is named by a pattern, in which `*` stands for anything."""
    forms = map(_form, patterns)
    return any(form in spellings or ("*" in form and any(fnmatchcase(s, form) for s in spellings)) for form in forms)


@lru_cache(maxsize=4096)
def _form(pattern: str) -> str:
    return "*".join(map(squeezed, pattern.split("*")))


@cache
def built_in() -> dict[str, Profile]:
    """By their `loose` names, in the order in which they are tried."""
    paths = sorted(files("flowmend.sheets").joinpath("profiles").iterdir(), key=lambda path: path.name)
    layers = {loose(layer.name): layer for layer in (_layer((path.name, path.read_bytes())) for path in paths)}
    common = Profile("", (_OWN_NAMES, layers.pop("common")))
    systems = (profile for layer in layers.values() for profile in _stacked(layer, common))
    return {loose(profile.name): profile for profile in systems} | {"common": common}


def read_profiles(sources: Sequence[File]) -> list[Profile]:
    """The user's, and then Flowmend's. The first that fits a file is its profile, and the last fits all."""
    profiles: list[Profile] = []
    for file in sources:
        layer = _layer(file)
        if (base := built_in().get(loose(layer.extends))) is None:
            names = ", ".join(repr(profile.name or "common") for profile in built_in().values())
            raise refuse(f"{file[0]}, extends", f"{layer.extends!r} is none of {names}")
        profiles += _stacked(layer, base)
    return [*profiles, *built_in().values()]


def _stacked(layer: Layer, base: Profile) -> list[Profile]:
    """A profile for each of a file's lists, and one for the system's other files, unless only its lists have marks."""
    system = Profile(layer.name, (layer, *base.layers))
    lists = [Profile(f"{layer.name} {each.name}", (each, *system.layers)) for each in layer.lists]
    return [*lists, system] if layer.marks or not lists else lists


def _layer(file: File) -> Layer:
    name, raw = file
    try:
        return Layer.model_validate(tomllib.loads(raw.decode("utf-8-sig")))
    except ValidationError as error:
        raise InputError(replace(each, field=f"{name}, {each.field}") for each in problems_of(error, None)) from None
    except (ValueError, RecursionError) as error:
        raise refuse(name, f"is not a profile in TOML, saved as UTF-8: {error}") from None
