"""Compositions: how they are written in an assessment file, and how they are checked."""

import re
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ...core.arrays import Floats, Integers, first_true
from ...core.errors import InputError, unknown
from ..reading.companions import Companion, read_companion
from ..reading.sources import YEAR_HEADERS, Column, Reader, YearRange
from ..series import Series
from .composition import Composition
from .spec import Context, PlannedSurveys, TabledSpec

VALUE_HEADERS = ("count", "proportion", "share", "percent", "value")
SIZE_HEADERS = ("sample_size", "effective_sample_size", "ess", "n_eff", "n")
# How far rounding may take a sample's proportions from their sum, for each category.
ROUNDING = 0.0051
NEAR_100 = (75, 103)
PERCENT = re.compile(r"%|pct|p[eo]u?r.?cent|pro[sz]ent", re.IGNORECASE)


class PlannedComposition(PlannedSurveys):
    sample_size: float = Field(ge=1)


class CompositionSpec(TabledSpec):
    """The stocks on `ground`, or `stock` across the grounds: a column for each, or a row."""

    table_keys = ("column", "sample_size", "years", "repeats", "unlisted")

    planned: PlannedComposition | None = None
    ground: str | None = None
    stock: str | None = None
    categories: list[str] | dict[str, str] | None = None  # {name in the table: in the model}
    column: str | None = None
    sample_size: Companion | None = None
    years: YearRange | None = None
    repeats: Literal["error", "keep"] = "error"
    unlisted: Literal["error", "zero"] = "error"

    @model_validator(mode="after")
    def _one_whole(self) -> Self:
        if (self.ground is None) == (self.stock is None):
            raise InputError(
                "give `ground`, for the shares of the stocks on it, or `stock`, for the shares "
                "of its whales across grounds."
            )
        return self

    @property
    def _of(self) -> str:
        return "stock" if self.stock is None else "ground"

    def read(self, name: str, context: Context) -> Series:
        reader, names = context.reader, self._names(context)
        if self.planned is None:
            years, shares, sizes = self._samples(name, names, reader)
        else:
            years = self.planned.within(reader)
            shares = np.full((len(years), len(names)), np.nan)
            sizes = np.full(len(years), self.planned.sample_size)
        each, whole = tuple(names.values()) * len(years), (self.ground or self.stock or "",)
        return Composition(
            name=name,
            weight=self.weight,
            years=np.repeat(years, len(names)),
            grounds=each if self.ground is None else whole * len(each),
            stocks=each if self.stock is None else whole * len(each),
            observed=shares.ravel(),
            samples=np.repeat(np.arange(len(years)), len(names)),
            sample_size=np.repeat(sizes, len(names)),
        )

    def _names(self, context: Context) -> dict[str, str]:
        """The model's name for each category, by the table's."""
        if self.ground is not None:
            valid, usual = context.stocks, list(context.grounds[context.ground(self.ground)])
        elif self.stock in context.stocks:
            valid = list(context.grounds)
            usual = [name for name, stocks in context.grounds.items() if self.stock in stocks]
        else:
            raise InputError(unknown("stock", self.stock, context.stocks))
        listed = self.categories
        if listed is None and self.planned is not None and self.ground is None:
            raise InputError(f"list the grounds to be sampled, as in `categories: {usual}`.")
        if listed is None:
            listed = usual if self.planned else self._found(valid, usual, context.reader)
        names = listed if isinstance(listed, dict) else dict(zip(listed, listed, strict=True))
        for name in names.values():
            if name not in valid:
                raise InputError(f"categories: {unknown(self._of, name, valid)}")
        if len(set(names.values())) < max(len(names), 2):
            raise InputError(
                f"a composition needs two or more different {self._of}s, and this has "
                f"{', '.join(names.values()) or 'none'}. Name them with `categories: [...]`, or "
                f"`categories: {{name in the table: {self._of}, ...}}`."
            )
        on_ground = usual if self.ground is not None and self.planned is None else []
        if others := [stock for stock in on_ground if stock not in names.values()]:
            context.reader.note(
                self,
                f"`categories` leaves out {', '.join(others)}, so the samples say nothing of that "
                "share. If it was looked for and never found, list it and set `unlisted: zero`.",
            )
        return names

    def _found(self, valid: list[str], usual: list[str], reader: Reader) -> list[str]:
        table = reader.table(self)
        if self._is_list(reader) or reader.across(self):
            header = self._of if table.has(self._of) else table.columns[0]
            labels, known = table.text(header), (*valid, *SIZE_HEADERS, self.sample_size)
            if (row := first_true(np.array([label not in known for label in labels]))) is not None:
                remedy = f"Map names with `categories: {{name in the table: {self._of}, ...}}`."
                raise table.error(row, header, f"{unknown(self._of, labels[row], valid)} {remedy}")
            found = [name for name in valid if name in labels]
        else:
            found = [name for name in valid if table.has(name)]
            known = (*found, *YEAR_HEADERS, *SIZE_HEADERS, *self.rows, self.year, self.sample_size)
            used = {table.column(h) for h in known if isinstance(h, str) and table.has(h)}
            if others := [header for header in table.columns if header not in used]:
                reader.note(
                    self, f"columns that name no {self._of} are left out: {', '.join(others)}"
                )
        missing = [name for name in usual if name not in found]
        if self.unlisted == "zero" and found:
            return [name for name in valid if name in (*found, *missing)]
        if self.ground is not None and missing and found:
            remedy = "If it was looked for and never found, set `unlisted: zero`."
            if len(found) > 1:
                remedy += (
                    " Only if its whales were removed from the samples, so that the table says "
                    f"nothing of its share, set `categories: [{', '.join(found)}]`."
                )
            raise InputError(
                f"{table.path} has nothing for {', '.join(missing)}, which is on {self.ground} "
                f"too. {remedy}"
            )
        return found

    def _is_list(self, reader: Reader) -> bool:
        return reader.table(self).has(self._of) and not reader.across(self)

    def _samples(
        self, name: str, names: dict[str, str], reader: Reader
    ) -> tuple[Integers, Floats, Floats]:
        """Years, shares by (sample, category), and sizes."""
        table, whole = reader.table(self), "ground" if self.stock is None else "stock"
        labels = table.text(whole) if table.has(whole) and whole not in self.rows else []
        if labels and (row := first_true(np.array(labels) != labels[0])):
            raise table.error(row, whole, f"a second {whole} begins; choose one with `rows:`.")
        read = self._listed if self._is_list(reader) else self._side_by_side
        columns = [column.within(self.years) for column in read(list(names), reader)]
        taken = np.any([np.nan_to_num(column.values) != 0 for column in columns], axis=0)
        if not taken.any():
            raise InputError(f"{self.file} holds no values here; check `rows` and `years`.")
        if not taken.all():
            reader.note(self, f"{(~taken).sum()} empty years of '{name}' taken as unsampled")
        columns = [column.without(~taken, "not sampled") for column in columns]
        for column in columns:
            column.refuse(
                ~(column.values >= 0), "the value for {year} must be given, as 0 or more."
            )
        values, first = np.column_stack([column.values for column in columns]), columns[0]
        if self.repeats == "error":
            first.refuse(
                first.repeated,
                "the year {year} is repeated. Correct it, choose one series with `rows:`, or "
                "set `repeats: keep` if there were two samples.",
            )
        reader.refuse_outside(first)
        sizes = self._sizes(name, list(names), columns, reader)
        return first.years, values / values.sum(axis=1, keepdims=True), sizes

    def _side_by_side(self, labels: list[str], reader: Reader) -> list[Column]:
        if self.column is not None:
            raise InputError(f"`column` is for a table with a column called {self._of}; remove it.")
        found = [
            label for label in labels if self.unlisted == "error" or reader.first_of(self, [label])
        ]
        columns = {label: reader.column(self, label) for label in found or labels}
        return [columns.get(label) or _none_found(columns[found[0]]) for label in labels]

    def _listed(self, labels: list[str], reader: Reader) -> list[Column]:
        """A year's nth row for each category belongs to its nth sample."""
        column = reader.value_column(self, self.column, VALUE_HEADERS)
        row_labels = np.array(reader.table(self).text(self._of))
        if others := sorted(set(row_labels.tolist()) - set(labels)):
            reader.note(self, f"the rows of {', '.join(others)} are not in `categories`; left out")
        by_year = column.keep(np.argsort(column.years, kind="stable")).within(self.years)
        by_year.without(~np.isin(row_labels[by_year.cells], labels), "not in `categories`")
        columns = [by_year.keep(row_labels[by_year.cells] == label) for label in labels]
        if self.unlisted == "zero":
            return [_with_zeros(part, by_year) for part in columns]
        for year in np.unique(by_year.years):
            rows = [int((part.years == year).sum()) for part in columns]
            if min(rows) < max(rows):
                raise InputError(
                    f"{reader.table(self).path}: {year} has fewer rows for "
                    f"{labels[rows.index(min(rows))]} than for {labels[rows.index(max(rows))]}. "
                    f"Give every {self._of} one row in each sample, or set `unlisted: zero` if "
                    "none was found."
                )
        return columns

    def _sizes(self, name: str, labels: list[str], columns: list[Column], reader: Reader) -> Floats:
        """Each sample's effective size."""
        totals: Floats = np.sum([column.values for column in columns], axis=0)
        given = self.sample_size
        counted = _are_counts(columns, self._of)
        if given is None:
            taken = [label.casefold() for label in labels]  # a stock may be called N
            given = reader.first_of(self, [h for h in SIZE_HEADERS if h not in taken])
            if given is not None:
                reader.note(self, f"column {given} is taken as the sample sizes of '{name}'")
        if given is None:
            if counted and not any(PERCENT.search(column.name) for column in columns):
                self._doubt_counts(totals, reader)
                return totals
            raise InputError(
                f"{self.file} seems to hold proportions or percentages, so say how many "
                "whales each sample is worth: `sample_size:` a number, or a column's name."
            )
        sizes = [read_companion(given, "sample size", self, part, reader) for part in columns]
        for other in sizes:
            other.refuse(
                other.values != sizes[0].values,
                "the rows for {year} differ in sample size; give each the whole sample's.",
            )
        sizes[0].refuse(sizes[0].values < 1, "a sample size of {value:g} is below 1; correct it.")
        if counted and (sizes[0].values > totals + 0.5).any():
            if self.sample_size is None:
                reader.note(self, f"no sample of '{name}' counts for more than its whales listed")
                return np.minimum(sizes[0].values, totals)
            reader.note(self, f"the `sample_size` of '{name}' is more than the whales listed")
        return sizes[0].values

    def _doubt_counts(self, totals: Floats, reader: Reader) -> None:
        """Percentages that are rounded and fall short of 100 pass for whales."""
        table = reader.table(self)
        if totals.max() > NEAR_100[1]:
            return
        beside = [
            name
            for name in table.columns
            if name not in table.reading.columns
            and name not in map(table.column, self.rows)
            and table.whole_numbers(name) is not None
        ]
        said = (
            f"the values are taken as whales, in samples of {totals.min():g} to {totals.max():g}. "
            "If they are percentages,"
        )
        if doubted := [name for name in beside if not self.accepts(name)]:
            remedy = f"set `sample_size: {doubted[0]}`, or name another size"
        elif totals.min() >= NEAR_100[0] and not self.accepts(table.columns[-1]):
            doubted, remedy = [table.columns[-1]], "give their `sample_size`"
        else:
            return
        reader.warn(self, f"{said} {remedy}; if not, {self.to_accept(*doubted)}.")


def _none_found(like: Column) -> Column:
    return replace(like, values=np.zeros(len(like.values)))


def _with_zeros(part: Column, whole: Column) -> Column:
    """One category's rows, and a 0 for each year of `whole` in which it has none."""
    part.refuse(part.repeated, "`unlisted: zero` needs one sample a year, and {year} has more.")
    rows = whole.keep(~whole.repeated)
    values = np.zeros(len(rows.years))
    values[np.searchsorted(rows.years, part.years)] = part.values
    return replace(rows, values=values)


def _are_counts(columns: list[Column], of: str) -> bool:
    """Whether these are whales, and not proportions or percentages, whose sums are checked."""
    values = np.column_stack([column.values for column in columns])
    totals, slack = replace(columns[0], values=values.sum(axis=1)), ROUNDING * len(columns)
    full = 1 if values.max() <= 1 else 100
    adds_up = abs(totals.values / full - 1) <= slack
    # Counts may be fractional, where whales are assigned with a probability.
    if not (values % 1).any():
        return not adds_up.all()
    if full == 100 and adds_up.mean() < 0.5:
        # Each whale's probabilities add up to 1, which percentages of part of a sample do not.
        whole = abs(totals.values - totals.values.round()) <= slack
        return bool(whole.all() or totals.values.max() > NEAR_100[1])
    totals.refuse(
        ~adds_up,
        f"the shares for {{year}} sum to {{value:g}}, not {full}. Give every {of}'s share, or "
        "rescale them to be shares among those listed.",
    )
    return False
