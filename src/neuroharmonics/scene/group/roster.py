"""Who is in a study and what is tested on them, from its table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from neuroharmonics.core.errors import InputError
from neuroharmonics.core.notices import notify
from neuroharmonics.core.summary import Table
from neuroharmonics.scene.group.parts import Part, Sources, find_parts, incomplete_rows
from neuroharmonics.scene.group.table import FILE_COLUMNS, SubjectTable
from neuroharmonics.stats import Design
from neuroharmonics.stats.design import checked_design, factors_of


@dataclass(frozen=True)
class Model:
    """The options of `run_group_study` that name variables, as the table spells them."""

    test: str
    covariates: list[str]
    categorical: list[str]
    reference: list[str]
    repeated: str | None

    def columns(self, table: SubjectTable) -> list[str]:
        terms = [*filter(None, [self.repeated]), self.test, *self.covariates]
        names = (name for term in terms for name in factors_of(term, table.variables))
        return [name for name in dict.fromkeys(names) if name in table.variables]


@dataclass(frozen=True, eq=False)
class Roster:
    """`design` is None only if there are `faults`, which are to be listed with the files' own."""

    parts: list[Part]
    design: Design | None
    faults: list[str]
    left_out: Table


def make_roster(
    table: SubjectTable,
    model: Model,
    sources: Sources,
    hemi: Sequence[str],
    structures: Sequence[str],
    *,
    drop_incomplete: bool,
    reads_data: bool,
) -> Roster:
    parts = find_parts(table, sources, hemi, structures)
    reasons = {}
    if drop_incomplete:
        variables = [*filter(None, [table.name_column]), *model.columns(table)]
        files = [column for column in FILE_COLUMNS if reads_data or column != "data"]
        reasons = incomplete_rows(parts, variables, files, sources)
    named = parts[0].table
    left_out: dict[str, list[Any]] = {
        "Row": [row + 1 for row in reasons],
        "Subject": [named.name(row) for row in reasons],
        "Reason": list(reasons.values()),
    }
    if len(reasons) == len(table):
        raise InputError(
            f"Every row of {table.path} is incomplete; the first has {reasons[0]}. Check the "
            "table and the patterns."
        )
    if reasons:
        notify(
            f"Left out as incomplete: {named.describe(list(reasons), 20)}. Check that this is "
            "what you expect: left_out.csv has each reason."
        )
        table = table.only([row for row in range(len(table)) if row not in reasons])
        parts = find_parts(table, sources, hemi, structures)
    # A one-sample test may have no variable to count the rows by.
    columns: Mapping[str, Any] = table.variables or {"row": list(range(len(table)))}
    design, faults = checked_design(
        columns,
        model.test,
        model.covariates,
        model.categorical,
        model.reference,
        model.repeated,
        table.numbers,
    )
    faults += parts[0].table.name_faults(model.repeated)
    return Roster(parts, design, faults, Table("Left out", left_out))
