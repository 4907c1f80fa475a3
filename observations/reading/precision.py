"""The stated errors of a series: CVs, standard errors, correlations or a covariance matrix."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, SerializeAsAny, model_validator

from ...core.arrays import Floats, first_true
from ...core.errors import InputError
from .companions import Companion, OtherTable, companion_column, require_positive
from .sources import YEAR_HEADERS, Column, Reader, Source, first_of

# Surveys with a CV outside these are very rare; percentages and mixed-up scales are not.
SMALLEST_LIKELY_CV, LARGEST_LIKELY_CV = 0.005, 1.5
# A standard error that would pass for one of logs is doubted up to a larger CV.
LIKELY_LOG_SE, SMALLEST_CV_UNLIKE_LOGS = (0.02, 1.0), 0.02

KEEP = "set `extreme_errors: keep` if"


class Matrix(Source):
    """A square block with one row for each observation."""

    columns: tuple[str, str] | None = None

    def read(self, what: str, values: Column, reader: Reader) -> Floats:
        table = reader.table(self)
        first, last = self.columns or (table.columns[0], table.columns[-1])
        start, stop = (table.columns.index(table.column(end)) for end in (first, last))
        headers = table.columns[start : stop + 1]
        if not len(headers) == len(table) == len(values.years):
            raise InputError(
                f"{table.path}: the {what} has {len(table)} rows and {len(headers)} columns, "
                f"for {len(values.years)} observations. Name the block with `columns: [first, "
                "last]`, and its rows with `rows:`."
            )
        year = self.year or first_of(table, YEAR_HEADERS)
        if year and not np.array_equal(table.years(year), values.years):
            raise InputError(f"{table.path}: list the years in the order of the observations.")
        matrix = np.column_stack([table.numbers(header) for header in headers])
        if len(wrong := np.argwhere(~np.isclose(matrix, matrix.T, rtol=1e-6, atol=1e-12))):
            problem = f"a {what} matrix must be full and symmetric; correct this cell."
            raise table.error(int(wrong[0, 0]), headers[wrong[0, 1]], problem)
        if np.linalg.eigvalsh(matrix)[0] <= 0:
            raise InputError(f"{table.path}: the {what} is not positive definite; check it.")
        return (matrix + matrix.T) / 2

    def beside(self, header: str, values: Column, reader: Reader) -> Column:
        """Another column of the same table, whose rows are in the order of `values`."""
        table = reader.table(self)
        if len(table) != len(values.years):
            raise InputError(
                f"{table.path} has {len(table)} rows, for {len(values.years)} observations. "
                "Choose its rows with `rows:`."
            )
        return Column(
            values.years,
            table.numbers(header),
            np.arange(len(table)),
            lambda row, problem: table.error(row, header, problem),
        )


SIGMAS = "fitted", "cv", "log_cv"
SIGMA_CHOICES = "fitted, cv, log_cv, a number from 0 to 10, a prior or an expression"


def _sigma(given: Any) -> str | float | dict[str, Any]:
    if isinstance(given, str | dict) and given != "integrated":
        return given
    if isinstance(given, int | float) and not isinstance(given, bool) and 0 < given < 10:
        return float(given)
    remedy = " To integrate it out, set `nuisance: integrated`." if given == "integrated" else ""
    raise InputError(f"must be {SIGMA_CHOICES}, not {given!r}.{remedy}")


def _correlation(given: Any) -> float | Matrix:
    if isinstance(given, dict):
        return Matrix.parse(given)
    if isinstance(given, int | float) and not isinstance(given, bool) and -1 < given < 1:
        return float(given)
    raise InputError(
        f"give {{file: ..., columns: [first, last]}} or a number between -1 and 1, not {given!r}."
    )


class StatedErrors(Source):
    """The keys that say how precise a table's estimates are."""

    sigma: Annotated[str | float | dict[str, Any], PlainValidator(_sigma)] | None = None
    cv: Companion | None = None
    se: Companion | None = None
    cv_unit: Literal["fraction", "percent"] | None = None
    covariance: Matrix | None = None
    correlation: Annotated[SerializeAsAny[float | Matrix], PlainValidator(_correlation)] | None = (
        None
    )
    extreme_errors: Literal["error", "keep"] = "error"

    @model_validator(mode="after")
    def _errors_are_stated_once(self) -> Self:
        stated = [key for key in ("cv", "se", "covariance") if getattr(self, key) is not None]
        if self.sigma is not None and (self.covariance or self.sigma not in ("cv", "log_cv")):
            stated.append("sigma")
        if self.correlation is not None and self.covariance:
            stated.append("correlation")
        if len(stated) > 1:
            raise InputError(f"`{stated[0]}` and `{stated[1]}` both set the errors; keep one.")
        if self.correlation is not None and (self.sigma == "fitted" or self.sigma_is_parameter):
            raise InputError("`correlation` needs stated errors; give `sigma: cv` or a number.")
        return self

    @property
    def sigma_is_parameter(self) -> bool:
        return not isinstance(self.sigma, float | None) and self.sigma not in SIGMAS

    @property
    def states_errors(self) -> bool:
        return any(key is not None for key in (self.cv, self.se, self.covariance, self.correlation))

    @property
    def smallest_cv(self) -> float:
        return SMALLEST_LIKELY_CV

    def covariance_of_logs(self, name: str, values: Column, reader: Reader) -> Floats:
        if self.covariance is not None:
            return self._stated_covariance(self.covariance, values, reader)
        if isinstance(self.sigma, float):
            variances = np.full(len(values.years), self.sigma**2)
        else:
            variances = self.cvs(values, reader) ** 2
            variances = np.log1p(variances) if self.sigma == "log_cv" else variances
            if not self.smallest_cv and variances.min() < SMALLEST_LIKELY_CV**2:
                small = f"a CV of {np.sqrt(variances.min()):.2g}, which is unusually small"
                reader.note(self, f"'{name}' has {small}, so its error is mostly `additional_cv`")
        # A number that was typed beside its key is taken as meant.
        for key, typed in (("sigma", self.sigma), ("cv", None if self.cv_unit else self.cv)):
            if self.extreme_errors == "keep" or not isinstance(typed, float):
                continue
            if not SMALLEST_LIKELY_CV <= typed <= LARGEST_LIKELY_CV:
                size = "small" if typed < 1 else "large"
                reader.note(self, f"'{name}' has `{key}: {typed:g}`, which is unusually {size}")
        if self.correlation is None:
            return np.diag(variances)
        sds = np.sqrt(variances)
        return np.asarray(np.outer(sds, sds) * self._correlations(self.correlation, values, reader))

    def cvs(self, values: Column, reader: Reader) -> Floats:
        """The CV of each of `values`, from the stated CVs or standard errors."""
        if self.se is not None:
            return self._from_se(self._column(self.se, values, reader, "se"), values, self.se)
        if self.cv is not None:
            return self._from_cv(self._column(self.cv, values, reader, "cv"))
        if (
            not (found := self.filled_in(values, reader, ("cv",)))
            or np.isnan(found["cv"].values).any()
        ):
            found |= self.filled_in(values, reader, ("se",))
        if len(found) == 2 and (blank := np.isnan(found["cv"].values)).any():
            cvs = np.empty(len(blank))
            cvs[~blank] = self._from_cv(found["cv"].keep(~blank))
            cvs[blank] = self._from_se(found["se"].keep(blank), values.keep(blank), None)
            reader.note(self, f"column se is used for the {blank.sum()} years without a cv")
            return cvs
        if "cv" in found:
            return self._from_cv(found["cv"])
        if "se" in found:
            return self._from_se(found["se"], values, "se")
        if isinstance(self.correlation, Matrix):
            header = first_of(reader.table(self.correlation), ("cv", "sd", "sigma"))
            if header is not None:
                reader.note(self.correlation, f"column {header} is taken as the CVs")
                return self._from_cv(self.correlation.beside(header, values, reader))
        raise InputError(
            f"{self.file} has no column called cv or se that is filled in. Give `cv:` or `se:` "
            "as a column's name, a number, or {file: ..., column: ...}."
        )

    def filled_in(
        self, values: Column, reader: Reader, headers: tuple[str, ...]
    ) -> dict[str, Column]:
        """Those of these columns that the table has, and that hold a number for any of `values`."""
        present = (header for header in headers if reader.first_of(self, [header]))
        found = {header: reader.column(self, header).keep(values.cells) for header in present}
        return {key: column for key, column in found.items() if np.isfinite(column.values).any()}

    def _column(
        self, given: float | str | OtherTable, values: Column, reader: Reader, name: str
    ) -> Column:
        """The errors may stand beside the correlations, whose rows need no years."""
        matrix = self.correlation
        if isinstance(matrix, Matrix):
            table = reader.table(matrix)
            if isinstance(given, str) and table.has(given) and not reader.first_of(self, [given]):
                return matrix.beside(given, values, reader)
            dated = first_of(table, YEAR_HEADERS)
            if isinstance(given, OtherTable) and given.file == matrix.file and not dated:
                return matrix.beside(given.column or name, values, reader)
        return companion_column(given, name, self, values, reader)

    def _from_cv(self, column: Column) -> Floats:
        require_positive(column, "cv")
        cvs = column.values / 100 if self.cv_unit == "percent" else column.values
        if self.extreme_errors == "keep" or self.cv_unit == "fraction":
            return cvs
        if self.cv_unit == "percent":
            column.refuse(
                (cvs < self.smallest_cv) | (cvs.max() < SMALLEST_LIKELY_CV),
                "a CV of {value:g}% is implausibly small. Remove `cv_unit` if the CVs are "
                f"fractions, or {KEEP} it is right.",
            )
            return cvs
        column.refuse(
            cvs > LARGEST_LIKELY_CV,
            "a CV of {value:g} looks like a percentage. Set `cv_unit: percent` if it is one, "
            "or `cv_unit: fraction` if it really is that large. Standard errors go under `se`.",
        )
        column.refuse(
            (cvs < self.smallest_cv) & (not isinstance(self.cv, float)),
            "a CV of {value:g} is implausibly small. Correct it (a CV of 20% is 0.2, and is not "
            f"squared), or {KEEP} it is right.",
        )
        return cvs

    def _from_se(self, se: Column, values: Column, given: object) -> Floats:
        """`given` is where all of them came from, or None if some years have a CV."""
        require_positive(se, "se")
        cvs = se.values / values.values
        if self.extreme_errors == "keep":
            return cvs
        if isinstance(given, str) and self.se is None:
            remedy = f"set `cv: {given}`"
        else:
            remedy = "rename the key `se` to `cv`" if self.se else "move them to the column cv"
        logs = " (for logs, with `sigma: cv`)" if self.sigma == "log_cv" else ""
        like_logs = (LIKELY_LOG_SE[0] <= se.values) & (se.values <= LIKELY_LOG_SE[1])
        smallest = np.where(like_logs, SMALLEST_CV_UNLIKE_LOGS, self.smallest_cv)
        if (i := first_true((cvs < smallest) | (cvs > LARGEST_LIKELY_CV))) is not None:
            found = f"an se of {se.values[i]:g} on {values.values[i]:g} is a CV of {cvs[i]:.2g}"
            if cvs[i] > 1:
                problem = "large. Give standard errors, not variances, in the estimates' units"
            else:
                problem = (
                    f"small. If these are CVs or standard errors of logs, {remedy}{logs}. "
                    "Otherwise give them in the estimates' units"
                )
            raise se.error(i, f"{found}, which is implausibly {problem}, or {KEEP} it is right.")
        return cvs

    def _stated_covariance(self, given: Matrix, values: Column, reader: Reader) -> Floats:
        matrix, path = given.read("covariance", values, reader), reader.table(given).path
        sigmas = np.sqrt(matrix.diagonal())
        if self.extreme_errors == "keep":
            return matrix
        if np.allclose(sigmas, 1, atol=0.005):
            raise InputError(
                f"{path}: every variance is 1, so this looks like a correlation matrix. Rename "
                "the key `covariance` to `correlation`; the errors' sizes then come from `cv`, "
                "`se` or `sigma`, or from a column cv or sd beside the matrix."
            )
        if sigmas.max() > LARGEST_LIKELY_CV or sigmas.min() < self.smallest_cv:
            size = "large" if sigmas.max() > LARGEST_LIKELY_CV else "small"
            raise InputError(
                f"{path}: these variances are too {size} for logs. If they are of the estimates "
                "themselves, divide each entry by the product of its two estimates; or "
                f"{KEEP} they are right."
            )
        return matrix

    def _correlations(self, given: float | Matrix, values: Column, reader: Reader) -> Floats:
        points = len(values.years)
        if not isinstance(given, Matrix):
            if given * (points - 1) <= -1:
                raise InputError(
                    f"correlation: {points} errors cannot all be so opposed; raise it."
                )
            return np.where(np.eye(points), 1.0, given)
        matrix = given.read("correlation", values, reader)
        if not np.allclose(matrix.diagonal(), 1, atol=0.01):
            raise InputError(
                f"{reader.table(given).path}: a correlation matrix has 1 all down its diagonal. "
                "Divide percentages by 100. If it is a covariance of logs, give it as "
                "`covariance`, with no `cv`, `se` or `sigma`."
            )
        return matrix
