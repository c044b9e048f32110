"""Shape studies: mean shapes, modes and the checks of each subject."""

__all__: list[str] = []
