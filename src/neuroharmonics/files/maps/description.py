"""What a file says about its maps, kept so that a result can be written with it."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

_ATTRIBUTE = "NeuroHarmonics.MapDescriptions"
_FOR_EACH_MAP = ("map_names", "map_metadata", "intents", "label_tables")

LabelTable = list[tuple[int, str, float, float, float, float]]
"""Each label's number, name, red, green, blue and opacity."""


@dataclass(frozen=True)
class Description:
    """Each list is empty, or has an entry for every map.

    A series has a `step` between its frames, and a `start`, in CIFTI's `unit`. `intents` are
    GIFTI's. `headers` has, in base64, the parts of an MGH or NIfTI file that are not values.
    `masked` says that the file leaves out some vertices, which are NaN in every map.
    """

    map_names: list[str] = field(default_factory=list)
    map_metadata: list[dict[str, str]] = field(default_factory=list)
    intents: list[str] = field(default_factory=list)
    label_tables: list[LabelTable] = field(default_factory=list)
    metadata: dict[str, str] = field(default_factory=dict)
    step: float | None = None
    start: float = 0.0
    unit: str = "SECOND"
    headers: dict[str, str] = field(default_factory=dict)
    masked: bool = False

    @property
    def seconds(self) -> float | None:
        """The repetition time, if the maps are frames in time."""
        return self.step if self.unit == "SECOND" else None

    def of_map(self, index: int) -> "Description":
        own: dict[str, Any] = {key: getattr(self, key)[index : index + 1] for key in _FOR_EACH_MAP}
        return replace(self, **own, start=self.start + index * (self.step or 0.0))

    def fitting(self, count: int) -> "Description":
        """Without the lists that were made for another number of maps."""
        unfit: dict[str, Any] = {k: [] for k in _FOR_EACH_MAP if len(getattr(self, k)) != count}
        return replace(self, **unfit)

    def names_for(self, count: int, fallback: str) -> list[str]:
        """The maps' names, with `fallback` and a number for those that have none."""
        own: Sequence[str] = self.map_names or [""] * count
        return [n or (fallback if count == 1 else f"{fallback} {i}") for i, n in enumerate(own, 1)]


def set_description(model: Any, array: str, description: Description) -> None:
    """Keep it with a model's point array. It is saved with the scene."""
    stored = json.loads(model.GetAttribute(_ATTRIBUTE) or "{}")
    if description != Description() or array in stored:
        model.SetAttribute(_ATTRIBUTE, json.dumps(stored | {array: asdict(description)}))


def description_of(array: str, *models: Any) -> Description:
    """That of `array` on the first of `models` that has one."""
    for model in filter(None, models):
        if found := json.loads(model.GetAttribute(_ATTRIBUTE) or "{}").get(array):
            return Description(
                **{f.name: found[f.name] for f in fields(Description) if f.name in found}
            )
    return Description()
