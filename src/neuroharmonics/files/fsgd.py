"""FreeSurfer's group descriptor files."""

from pathlib import Path

from neuroharmonics.core.errors import InputError, listed
from neuroharmonics.core.summary import Table
from neuroharmonics.files.inputs import PathLike, reading
from neuroharmonics.files.text import peek_text, read_text

_MARK = "groupdescriptorfile"


def is_fsgd(file: Path) -> bool:
    lines = _lines(peek_text(file)) if file.is_file() else []
    return file.suffix.lower() == ".fsgd" or (bool(lines) and lines[0][1] == _MARK)


def read_fsgd(path: PathLike) -> Table:
    """The columns "subject", "group" (the class) and each of the file's variables, as text.

    If all classes have the same number of parts, as "patient-male" has, those are also the columns
    "group1", "group2" and so on.
    """
    with reading(path) as file:
        lines = _lines(read_text(file))
        classes = {
            words[0].casefold(): words[0] for _, tag, words in lines if tag == "class" and words
        }
        variables = [word for _, tag, words in lines if tag == "variables" for word in words]
        rows = []
        for number, words in ((number, words) for number, tag, words in lines if tag == "input"):
            if len(words) != 2 + len(variables):
                raise InputError(
                    f"line {number} needs a subject, a class and {len(variables)} values after "
                    f'"Input", but has {len(words)} words. Write NA for a missing value.'
                )
            if words[1].casefold() not in classes:
                raise InputError(
                    f'line {number} has the class "{words[1]}", but the file declares only '
                    f"{listed(classes.values()) or 'none'}. Correct it, or add a line for it."
                )
            rows.append([words[0], classes[words[1].casefold()], *words[2:]])
        if not rows:
            raise InputError('it has no line that starts with "Input". Add one for each subject.')
        taken = [name.casefold() for name in variables]
        headings = ["subject", "class" if "group" in taken else "group", *variables]
        if len({heading.casefold() for heading in headings}) < len(headings):
            raise InputError(f"it has a column twice among {listed(headings, 30)}. Rename one.")
    columns = dict(zip(headings, map(list, zip(*rows, strict=True)), strict=True))
    parts = [row[1].replace("_", "-").split("-") for row in rows]
    if len({len(each) for each in parts}) == 1 and len(parts[0]) > 1:
        for index, cells in enumerate(zip(*parts, strict=True), 1):
            columns.setdefault(f"{headings[1]}{index}", list(cells))
    return Table(file.stem, columns)


def _lines(text: str) -> list[tuple[int, str, list[str]]]:
    """Each line's number, its tag in lower case, and its other words."""
    split = enumerate((line.partition("#")[0].split() for line in text.splitlines()), 1)
    return [(number, words[0].lower(), words[1:]) for number, words in split if words]
