"""Which file is the survey, the list of areas and the census, and which column is which."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from saeflow.core.errors import InputError, listed
from saeflow.core.labels import categories
from saeflow.io.files import check_file
from saeflow.io.geography import MAP_SUFFIXES
from saeflow.study.drafting.files import File, Key, likeliest_key, shared_key
from saeflow.study.drafting.lines import Lines

_MOST_OUTCOMES, _MOST_LEVELS = 3, 12
_ERRORS = ("variance", "se", "rse")


def draft_study(folder: Path, name: str, paths: Sequence[Path]) -> list[str]:
    for path in paths:
        check_file(path)
    maps = [path for path in paths if path.suffix.lower() in (*MAP_SUFFIXES, ".gal")]
    files = [File.read(path) for path in dict.fromkeys(paths) if path not in maps]
    if not 1 <= len(files) <= 3 or len(maps) > 1:
        raise InputError("Give the survey, with at most one list of areas, one census and one map.")
    lines = Lines(folder)
    lines.fact("name:", name)
    lines.append("# language: id")
    if len(files) == 1 and (key := _key_of_direct_estimates(files[0])):
        _direct(lines, files[0], key)
    else:
        _Survey.among(files).write(lines)
    for path in maps:
        lines.fact("geography:", lines.path(path))
    return lines


def safe_name(text: str, otherwise: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")[:40] or otherwise


def _because(file: File, name: str, others: Sequence[str] = ()) -> str:
    why = f"labelled '{file.title(name)}'" if file.title(name) else "by its name"
    return why + f"; or {listed(others, 4)}" * bool(others)


def _covariates(file: File, used: Sequence[str]) -> list[str]:
    """Complete, and not made from the survey itself."""
    roles = (*_ERRORS, "estimate", "n", "of_the_survey", "identifier", "label", "period")
    barred = {*used, *(name for role in roles for name in file.named(role))}
    levels = file.frame.nunique()
    return [
        name
        for name, column in file.frame.items()
        if name not in barred and column.notna().all() and levels[name] > 1
        if levels[name] <= _MOST_LEVELS or (file.is_number(name) and not categories(column))
    ]


def _key_of_direct_estimates(file: File) -> Key | None:
    keys = [key for key in file.keys if key.rows_each == 1]
    if not (keys and file.named("estimate") and any(map(file.named, _ERRORS))):
        return None
    return max(keys, key=file.is_area_like)


def _direct(lines: Lines, file: File, key: Key) -> None:
    roles = ("estimate", next(role for role in _ERRORS if file.named(role)), "n")
    columns = {role: file.named(role)[0] for role in roles if file.named(role)}
    _source(lines, "areas", file, key, key.name)
    lines.guess("area:", key.name, "no two rows share it")
    lines.guess("direct:", columns, "by their names")
    used = [*key.columns, *file.named("larger_area")]
    if candidates := [name for name in _covariates(file, used) if file.is_number(name)]:
        lines.guess("screening:", {"candidates": candidates}, "keep those that may predict it")
    formula = f"`{columns['estimate']}` ~ {'screened' if candidates else 1}"
    lines.fact("models:", [{"name": "fh", "type": "fay_herriot", "formula": formula}])


def _source(lines: Lines, role: str, file: File, key: Key, area: str) -> None:
    lines.append(f"{role}:")
    lines.fact("  file:", lines.path(file.path))
    if key.parts:
        lines.guess("  area_from:", key.parts, "the parts of the area code, and their digits")
    elif key.name != area:
        lines.guess("  columns:", {area: key.name}, "its name for the area code")


@dataclass(frozen=True)
class _Survey:
    file: File
    key: Key
    areas: tuple[File, Key] | None
    census: tuple[File, Key] | None

    @classmethod
    def among(cls, files: list[File]) -> "_Survey":
        files = sorted(files, key=lambda each: len(each.frame))
        is_listed = any(shared_key(each, files[0]) for each in files[1:])
        survey, *others = sorted(files[is_listed:], key=lambda each: not each.positive("weight"))
        key, areas, census = likeliest_key(survey), None, None
        if is_listed and (pair := shared_key(survey, files[0])):
            key, areas = pair[0], (files[0], pair[1])
        if others and key is not None:
            same = [each for each in others[0].keys if each.found_in(key) >= 0.5]
            best = max(same, key=lambda k: (k.name == key.name, len(k.distinct)), default=None)
            census = None if best is None else (others[0], best)
        if key is None:
            raise InputError(
                f"No column of {survey.path.name} looks like an area code that several records "
                "share. Write the study by hand; `saeflow init FOLDER` gives an example."
            )
        if len(files) > 1 + bool(areas) + bool(census):
            raise InputError(
                f"{listed(each.path.name for each in files)} share no column of area codes. Give "
                "each the same codes, or start from the survey alone."
            )
        return cls(survey, key, areas, census)

    @cached_property
    def design(self) -> dict[str, list[str]]:
        found = {"weight": self.file.positive("weight")}
        found |= {role: self.file.named(role) for role in ("strata", "cluster")}
        found["household_size"] = self.file.positive("household_size")
        return {k: [n for n in names if n != self.key.name] for k, names in found.items()}

    @cached_property
    def _used(self) -> list[str]:
        roles = ("identifier", "period", "poverty_line")
        named = [name for role in roles for name in self.file.named(role)]
        return [*self.key.columns, *named, *(n for names in self.design.values() for n in names)]

    @cached_property
    def values(self) -> tuple[list[str], list[str]]:
        """Outcomes to estimate, and others to offer."""
        file = self.file
        varying = [
            name
            for name in file.frame
            if name not in self._used and file.varies_within(self.key, name)
        ]
        amounts = [n for n in varying if file.is_number(n) and not categories(file.frame[n])]
        likely = [name for name in file.named("outcome") if name in amounts]
        likely = likely or sorted(amounts, key=lambda name: -file.frame[name].nunique())[:1]
        few = [name for name in varying if file.frame[name].nunique() <= _MOST_LEVELS]
        chosen = likely[:_MOST_OUTCOMES]
        others = [name for name in dict.fromkeys([*likely, *amounts, *few]) if name not in chosen]
        return (chosen, others) if chosen else (others[:1], others[1:])

    def write(self, lines: Lines) -> None:
        area = (self.areas[1] if self.areas else self.key).name
        count = len(self.key.distinct)
        lines.guess("area:", area, f"{count:,} areas, of about {self.key.rows_each:,.0f} records")
        _source(lines, "microdata", self.file, self.key, area)
        self._write_design(lines)
        for name in self.file.named("period")[:1]:
            if self.file.frame[name].nunique() > 1:
                lines.guess("period:", name, "each is estimated on its own")
        covariates = self._write_areas(lines) if self.areas else []
        values, others = self.values
        if self.census:
            _source(lines, "population", *self.census, area)
            own = _covariates(self.census[0], [*self.key.columns, *self.design["cluster"], *values])
            covariates += [name for name in own if name in self.file.frame]
        elif not self.areas:
            own = _covariates(self.file, [*self._used, *self.file.named("larger_area")])
            covariates = [name for name in own if not self.file.varies_within(self.key, name)]
        if covariates := [name for name in dict.fromkeys(covariates) if name not in values]:
            why = "candidates; remove any that were made from this survey"
            lines.guess("covariates:", covariates, why)
        self._write_outcomes(lines, values, others[:8])

    def _write_design(self, lines: Lines) -> None:
        for role in ("weight", "strata", "cluster"):
            if names := self.design[role]:
                lines.guess(f"  {role}:", names[0], _because(self.file, names[0], names[1:]))
            else:
                lines.offer(f"  {role}:", "COLUMN", "none was found; name it if the survey has one")
        per_person = set(self.values[0][:1]) & set(self.file.named("per_person"))
        counts_people = set(self.design["weight"][:1]) & set(self.file.named("person_weight"))
        for name in self.design["household_size"][:1]:
            write = lines.guess if per_person and not counts_people else lines.offer
            write(
                "  household_size:",
                name,
                "counts people, if a record and its weight are a household's",
            )

    def _write_areas(self, lines: Lines) -> list[str]:
        assert self.areas is not None
        (file, key), used = self.areas, list[str]()
        _source(lines, "areas", file, key, key.name)
        levels, count = file.frame.nunique(), len(key.distinct)
        words = [name for name in file.frame if not file.is_number(name)]
        labels = [name for name in (*file.named("label"), *words) if levels[name] > count / 2]
        larger = [name for name in file.named("larger_area") if 3 <= levels[name] <= count / 3]
        sizes = [name for name in file.positive("size") if (file.frame[name] > 0).all()]
        roles = {
            "label": ([name for name in labels if name in words], "the areas' names"),
            "within": (sorted(larger, key=lambda name: -levels[name]), "the larger areas"),
            "size": (sizes, "each area's population, in the unit that the outcomes count"),
        }
        for role, (names, why) in roles.items():
            used += (names := [name for name in names if name not in key.columns])
            for name in names[:1]:
                lines.guess(f"{role}:", name, why)
        return _covariates(file, [*key.columns, *used, *file.named("larger_area")])

    def _write_outcomes(self, lines: Lines, values: list[str], others: list[str]) -> None:
        if not values:
            raise InputError(f"No column of {self.file.path.name} varies within '{self.key.name}'.")
        lines.append("outcomes:")
        names: set[str] = {"poverty"}

        def outcome(value: str) -> dict[str, Any]:
            name = safe_name(value, "outcome")
            names.add(name := f"{name}_{len(names)}" if name in names else name)
            column, labels = self.file.frame[value], self.file.said[value].labels
            if self.file.is_number(value) and not categories(column):
                return {"name": name, "value": value}
            first = (categories(column) or sorted(column.dropna().astype("str").unique()))[0]
            return {"name": name, "value": value, "counts": [labels.get(first, first)]}

        for value in values:
            lines.guess("  -", outcome(value), _because(self.file, value))
        files = [self.file, *(self.areas or ())[:1]]
        found = [name for file in files for name in file.positive("poverty_line")]
        poverty = {"name": "poverty", "value": values[0], "indicator": "poverty_rate"}
        write = lines.guess if found else lines.offer
        why = "the line's column, by its name" if found else "give the line, or its column"
        write("  -", poverty | {"poverty_line": found[0] if found else "LINE"}, why)
        for value in others:
            lines.offer("  -", outcome(value), self.file.title(value) or "another outcome")
