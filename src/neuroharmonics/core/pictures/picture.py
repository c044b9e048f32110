"""What every picture has."""

from typing import ClassVar


class Picture:
    """A description of a picture. ``report.<drawn_by>.draw(figure, picture)`` draws it."""

    drawn_by: ClassVar[str]
    dpi: ClassVar[int] = 120
    title: str
