"""A table of subjects: its columns, and the files that its rows name."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.limits import Limit
from neuroharmonics.core.notices import notify
from neuroharmonics.files import read_table
from neuroharmonics.files.inputs import PathLike, resolve_path, split_part
from neuroharmonics.stats.variables import is_missing

SUBJECTS = Limit("subjects", 20_000, "Split the study.")
FILE_COLUMNS = ("surface", "sphere", "data")
_NAME_COLUMNS = ("subject", "subject_id", "participant_id", "id")


@dataclass(frozen=True, eq=False)
class SubjectTable:
    """`files` has the cells of those `FILE_COLUMNS` that exist, and `variables` all the others.
    `name_column` is the variable that names the subjects, if one does."""

    path: Path
    files: dict[str, list[str]]
    variables: dict[str, list[str]]
    name_column: str | None

    def __len__(self) -> int:
        return len(self.files["surface"])

    def name(self, row: int) -> str:
        if self.name_column:
            return self.variables[self.name_column][row]
        surfaces = self.files["surface"]
        shared = "data" in self.files and surfaces[0] == surfaces[-1]
        return self.files["data" if shared else "surface"][row]

    def heading(self, name: str) -> str:
        """A variable as the table spells it. No two headings differ in letter case alone."""
        wanted = " ".join(str(name).split()).casefold()
        return next((heading for heading in self.variables if heading.casefold() == wanted), name)

    def describe(self, rows: list[int] | Array, most: int = 8) -> str:
        """Rows for a message, counted from 1 below the headings: ``"row 3 (ann), 4 (bo)"``."""
        return "row " + listed((f"{row + 1} ({self.name(row)})" for row in rows), most)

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
    read = read_table(path, expect="surface")
    columns = {heading: list(cells) for heading, cells in read.columns.items()}
    files = {h.lower(): columns.pop(h) for h in list(columns) if h.lower() in FILE_COLUMNS}
    if "surface" not in files:
        raise InputError(
            f'{path} has no column "surface"; its headings are {listed([*files, *columns], 20)}. '
            "Add one with each subject's surface file."
        )
    SUBJECTS.check(len(files["surface"]), str(path))
    named = (heading for name in _NAME_COLUMNS for heading in columns if heading.lower() == name)
    return SubjectTable(Path(split_part(path)[0]), files, columns, next(named, None))


def group_table_columns(table: PathLike) -> list[str]:
    """The columns of a table of subjects that can be tested or be covariates. Reads no surface."""
    subjects = read_subject_table(table)
    return [heading for heading in subjects.variables if heading != subjects.name_column]
