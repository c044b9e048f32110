"""A table of subjects: its columns, and the files that its rows name."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations, islice
from pathlib import Path

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.limits import Limit
from neuroharmonics.core.notices import notify
from neuroharmonics.files import read_table
from neuroharmonics.files.fsgd import is_fsgd, read_fsgd
from neuroharmonics.files.inputs import PathLike, resolve_path, split_part
from neuroharmonics.stats.variables import is_missing

SUBJECTS = Limit("subjects", 20_000, "Split the study.")
FILE_COLUMNS = ("surface", "sphere", "data")
_MOST_INTERACTIONS = 200
_NAME_COLUMNS = ("subject", "subject_id", "participant_id", "id", "fsid")


@dataclass(frozen=True, eq=False)
class SubjectTable:
    """`files` has the cells of those `FILE_COLUMNS` that exist, and `variables` all the others.
    `name_column` is the variable that names the subjects, if one does. Once rows are left out,
    `numbers` has the number that each of the others has in the file."""

    path: Path
    files: dict[str, list[str]]
    variables: dict[str, list[str]]
    name_column: str | None
    numbers: tuple[int, ...] = ()

    def __len__(self) -> int:
        return len(next(iter({**self.files, **self.variables}.values())))

    def only(self, rows: list[int]) -> "SubjectTable":
        files, variables = (
            {heading: [cells[row] for row in rows] for heading, cells in columns.items()}
            for columns in (self.files, self.variables)
        )
        numbers = tuple(map(self.number, rows))
        return replace(self, files=files, variables=variables, numbers=numbers)

    def number(self, row: int) -> int:
        return self.numbers[row] if self.numbers else int(row) + 1

    def name(self, row: int) -> str:
        if self.name_column:
            return self.variables[self.name_column][row]
        surfaces = self.files["surface"]
        shared = "data" in self.files and surfaces[0] == surfaces[-1]
        return self.files["data" if shared else "surface"][row]

    def heading(self, name: str) -> str:
        """A variable as the table spells it. No two headings differ in letter case alone."""
        wanted = " ".join(str(name).split()).casefold()
        spellings = {heading.casefold(): heading for heading in self.variables}
        if wanted == "class" and wanted not in spellings:  # an FSGD file's word for it
            wanted = "group"
        return spellings.get(wanted, name)

    def term(self, name: str) -> str:
        """`heading`, also for each part of an interaction."""
        if (whole := self.heading(name)) in self.variables:
            return whole
        return ":".join(self.heading(part.strip()) for part in str(name).split(":"))

    def name_faults(self, repeated: str | None) -> list[str]:
        """Subjects without a name, and those named twice although nothing is `repeated`."""
        rows_of = defaultdict(list)
        for row, name in enumerate(self.variables[self.name_column] if self.name_column else ()):
            rows_of[None if is_missing(name) else name].append(row)
        faults = []
        if (unnamed := rows_of.pop(None, None)) and repeated != self.name_column:
            faults.append(
                f'Column "{self.name_column}" has no value in row '
                f"{listed(map(self.number, unnamed), 30)}. Name every subject."
            )
        twice = [] if repeated else [rows for rows in rows_of.values() if len(rows) > 1]
        faults += [
            f"A subject is repeated in {self.describe(rows)}. Keep one row for each; or, for "
            f"several visits, name the column of the people (--repeated {self.name_column})."
            for rows in twice[:10]
        ]
        return faults

    def describe(self, rows: list[int] | Array, most: int = 8) -> str:
        """Rows for a message, counted from 1 below the headings: ``"row 3 (ann), 4 (bo)"``."""
        return "row " + listed((f"{self.number(row)} ({self.name(row)})" for row in rows), most)

    def pass_on(self, notices: Iterable[tuple[int, str]], most: int = 10) -> None:
        """Give each of the rows' notices once, with the rows that it is about."""
        rows_of: dict[str, set[int]] = defaultdict(set)
        for row, notice in notices:
            rows_of[notice].add(row)
        for notice, rows in list(rows_of.items())[:most]:
            where = "every row" if len(rows) == len(self) else self.describe(sorted(rows))
            notify(f"In {where}: {notice}")
        if others := set().union(*list(rows_of.values())[most:]):
            notify(f"There are more such notices, for {self.describe(sorted(others))}.")

    def file(self, column: str, row: int) -> Path:
        if is_missing(self.files[column][row]):
            raise InputError(f'The cell in column "{column}" is empty. Name a file.')
        return resolve_path(self.files[column][row], self.path.parent)


def read_subject_table(path: PathLike) -> SubjectTable:
    """The table as it is written: its files may be patterns, or be left to the study's options."""
    file = Path(split_part(path)[0])
    read = read_fsgd(file) if is_fsgd(file) else read_table(path, expect="surface")
    SUBJECTS.check(len(read), str(path))
    columns = {heading: list(cells) for heading, cells in read.columns.items()}
    files = {h.lower(): columns.pop(h) for h in list(columns) if h.lower() in FILE_COLUMNS}
    named = (heading for name in _NAME_COLUMNS for heading in columns if heading.lower() == name)
    return SubjectTable(file, files, columns, next(named, None))


def group_table_columns(table: PathLike) -> list[str]:
    """The columns of a table of subjects that can be tested or be covariates. Reads no surface.

    Parameters
    ----------
    table : path
        As for `run_group_study`.

    Returns
    -------
    list of str
    """
    subjects = read_subject_table(table)
    return [heading for heading in subjects.variables if heading != subjects.name_column]


def table_choices(table: PathLike, kind: str) -> list[str]:
    """For a panel's lists: the "tests" that a table allows, or all its "variables"."""
    subjects = read_subject_table(table)
    if kind == "variables":
        return list(subjects.variables)
    columns = [heading for heading in subjects.variables if heading != subjects.name_column]
    fewest_first = sorted(columns, key=lambda name: len(set(subjects.variables[name])))
    pairs = islice(combinations(fewest_first, 2), _MOST_INTERACTIONS)
    return list(dict.fromkeys([*columns, "intercept", *map(":".join, pairs)]))
