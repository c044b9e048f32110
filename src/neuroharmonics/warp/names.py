"""Recognising a protocol's landmark in the many ways that people write it."""

import re
import unicodedata
from functools import lru_cache

from neuroharmonics.warp.protocols import AFIDS, KNOWN

_SHORT_FORMS = {
    "r": "right",
    "rt": "right",
    "l": "left",
    "lt": "left",
    "sup": "superior",
    "inf": "inferior",
    "ant": "anterior",
    "post": "posterior",
    "temp": "temporal",
    "ven": "ventral",
    "vent": "ventral",
    "olf": "olfactory",
    "ac": "anterior commissure",
    "pc": "posterior commissure",
    "al": "anterolateral",
    "am": "anteromedial",
    "cc": "corpus callosum",
    "ig": "indusium griseum",
    "ipf": "interpeduncular fossa",
    "lms": "lateral mesencephalic sulcus",
    "lv": "lateral ventricle",
    "mb": "mammillary body",
}
# Words that no landmark needs in order to be told from another, and that people leave out.
_OPTIONAL = {"of", "at", "the", "body", "gland", "origin", "sulcal", "corpus", "callosum", "point"}
_VOCABULARY = {word for each in KNOWN.values() for word in each.description.lower().split()}
_LABELS = {label.lower(): label for label in KNOWN}


def plain(name: str) -> str:
    """A name without the letter case, spaces and underscores that do not tell landmarks apart."""
    text = unicodedata.normalize("NFKC", name).casefold().strip()
    if re.fullmatch(r"\d{1,9}(\.0*)?", text):
        return str(int(text.partition(".")[0]))
    # A separator between digits does count: 1_11 is not 11_1.
    text = re.sub(r"(?<=\d)[\s_-]+(?=\d)", "/", text)
    return re.sub(r"[\s_]+|(?<=\w)-(?=\w)", "", text)


def numbered_afid(name: str) -> str | None:
    """The AFID that has this number, if the name is a number from 1 to 32."""
    text = plain(name)
    if text.isdecimal() and len(text) <= 2 and 1 <= int(text) <= len(AFIDS.landmarks):
        return AFIDS.landmarks[int(text) - 1].label
    return None


@lru_cache(maxsize=4096)
def recognise(text: str) -> str | None:
    """The protocol's label for a label or description such as "R sup. AM temp horn", if any."""
    return _LABELS.get(plain(text)) or _DESCRIPTIONS.get(_words(text))


def _words(text: str) -> tuple[str, ...]:
    words = re.findall(r"[^\W_]+", text.casefold())
    spelt_out = " ".join(_SHORT_FORMS.get(word) or _respelt(word) for word in words)
    return tuple(sorted(word for word in spelt_out.split() if word not in _OPTIONAL))


def _respelt(word: str) -> str:
    """The one known word that is a single slip away; "interior" has two and stays as it is."""
    if word in _VOCABULARY or not 4 <= len(word) <= 30 or not word.isalpha():
        return word
    near = [known for known in _VOCABULARY if len(known) > 3 and _slips(known) & _slips(word)]
    return near[0] if len(near) == 1 else word


@lru_cache(maxsize=256)
def _slips(word: str) -> frozenset[str]:
    """Two words share one of these if a letter is missing, added, changed or out of place."""
    return frozenset({word, *(word[:i] + word[i + 1 :] for i in range(len(word)))})


_DESCRIPTIONS = {_words(landmark.description): label for label, landmark in KNOWN.items()}
