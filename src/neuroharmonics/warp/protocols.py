"""The landmark protocols on offer: what each landmark is called and how to find it."""

from dataclasses import dataclass

from neuroharmonics.core.errors import require_choice


@dataclass(frozen=True)
class Landmark:
    """`label` is its short name, `description` its full one, and `hint` says where to click."""

    label: str
    description: str
    hint: str


@dataclass(frozen=True)
class Protocol:
    """A list of landmarks to place, in order. `name` is what options take; `title` is for menus."""

    name: str
    title: str
    landmarks: tuple[Landmark, ...]


def _sides(label: str, description: str, hint: str) -> tuple[Landmark, Landmark]:
    return (
        Landmark(f"R{label}", f"right {description}", hint),
        Landmark(f"L{label}", f"left {description}", hint),
    )


_AC = Landmark("AC", "anterior commissure", "Its centre, on the midline.")
_PC = Landmark("PC", "posterior commissure", "Its centre, on the midline above the aqueduct.")

AFIDS = Protocol(
    "afids",
    "AFIDs (32 landmarks)",
    (
        _AC,
        _PC,
        Landmark("ICS", "infracollicular sulcus", "On the midline, below the inferior colliculi."),
        Landmark(
            "PMJ", "pontomesencephalic junction", "The midline notch above the pons, in front."
        ),
        Landmark("SIPF", "superior interpeduncular fossa", "The fossa's top, on the midline."),
        *_sides(
            "SLMS",
            "superior lateral mesencephalic sulcus",
            "The top of the groove behind the cerebral peduncle.",
        ),
        *_sides(
            "ILMS",
            "inferior lateral mesencephalic sulcus",
            "The bottom of the groove behind the cerebral peduncle, at the pons.",
        ),
        Landmark("CUL", "culmen", "The top of the cerebellar vermis."),
        Landmark("IMS", "intermammillary sulcus", "The groove between the mammillary bodies."),
        *_sides("MB", "mammillary body", "Its centre."),
        Landmark("PG", "pineal gland", "Its centre."),
        *_sides(
            "LVAC",
            "lateral ventricle at AC",
            "The ventricle's outer corner in the coronal plane through AC.",
        ),
        *_sides(
            "LVPC",
            "lateral ventricle at PC",
            "The ventricle's outer corner in the coronal plane through PC.",
        ),
        Landmark("GENU", "genu of corpus callosum", "The callosum's front tip, on the midline."),
        Landmark("SPLE", "splenium of corpus callosum", "Its lowest point, on the midline."),
        *_sides("ALTH", "anterolateral temporal horn", "The horn's front, outer tip."),
        *_sides(
            "SAMTH",
            "superior anteromedial temporal horn",
            "The horn's inner tip above the head of the hippocampus.",
        ),
        *_sides(
            "IAMTH",
            "inferior anteromedial temporal horn",
            "The horn's inner tip below and in front of the head of the hippocampus.",
        ),
        *_sides(
            "IGO",
            "indusium griseum origin",
            "Where the tail of the hippocampus meets the splenium.",
        ),
        *_sides("VOH", "ventral occipital horn", "The lowest point of the horn's rear end."),
        *_sides("OSF", "olfactory sulcal fundus", "The floor of the sulcus, at its rear end."),
    ),
)
"""The anatomical fiducials of Lau et al. 2019, which are also known by their numbers, 1 to 32."""

TALAIRACH = Protocol(
    "talairach",
    "Talairach (AC, PC and six extremes)",
    (
        _AC,
        _PC,
        Landmark("AP", "most anterior point", "The front of the right frontal lobe."),
        Landmark("PP", "most posterior point", "The back of the right occipital lobe."),
        Landmark("SP", "most superior point", "The top of the right hemisphere."),
        Landmark("IP", "most inferior point", "The bottom of the right temporal lobe."),
        Landmark("RP", "most right point", "The cerebrum's furthest point to the patient's right."),
        Landmark("LP", "most left point", "The cerebrum's furthest point to the patient's left."),
    ),
)

PROTOCOLS = (AFIDS, TALAIRACH)

KNOWN = {landmark.label: landmark for protocol in PROTOCOLS for landmark in protocol.landmarks}


def protocol_named(name: str) -> Protocol:
    require_choice("The protocol", name, (protocol.name for protocol in PROTOCOLS))
    return next(protocol for protocol in PROTOCOLS if protocol.name == name)
