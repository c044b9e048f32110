"""The slices of one DICOM file: where they lie, by pydicom, and their pixels."""

import logging
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from neuroharmonics.core import limits
from neuroharmonics.core.arrays import LPS_TO_RAS, Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.files.vtk_log import captured_log

# What tells apart the images of a series that lie at one place.
_VARIANTS = {
    "image type": ("FrameType", "ImageType"),
    "echo": ("EchoNumbers", "EffectiveEchoTime", "EchoTime"),
    "time point": ("TemporalPositionIndex", "TemporalPositionIdentifier"),
    "b-value": ("DiffusionBValue",),
    "acquisition": ("AcquisitionNumber",),
}
_PIXEL_FORMAT = (
    *("Rows", "Columns", "NumberOfFrames", "SamplesPerPixel", "PhotometricInterpretation"),
    *("BitsAllocated", "BitsStored", "HighBit", "PixelRepresentation"),
)
_PERSONAL = ("PatientName", "PatientID", "AccessionNumber")
_KEYWORDS = (
    *("SOPInstanceUID", "SeriesInstanceUID", "StudyInstanceUID", "SeriesNumber", "InstanceNumber"),
    *("Modality", "SeriesDescription", "RescaleSlope", "RescaleIntercept"),
    *("ImagePositionPatient", "ImageOrientationPatient", "PixelSpacing", "SpacingBetweenSlices"),
    *("SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence"),
    *(keyword for keywords in _VARIANTS.values() for keyword in keywords),
    *_PIXEL_FORMAT,
    *_PERSONAL,
)
_DATE = r"(?:19|20)\d\d[-./]?[01]\d[-./]?[0-3]\d|\d\d?[-./]\d\d?[-./](?:19|20)?\d\d"
_MOST_FRAMES = 100_000
_PLAIN_MULTI_FRAME = "1.2.840.10008.5.1.4.1.1.7.3"


class NoSlices(InputError):
    """A sound DICOM file that is no part of a volume. The message says what it is instead."""


@dataclass(frozen=True, eq=False)
class Slice:
    """One frame of a file. In RAS mm, `position` is its first pixel's centre, and the rows of
    `steps` (2, 3) lead to the next column and to the next row. `owner` is its patient and study.
    """

    file: Path
    frame: int
    shape: tuple[int, int]
    position: Array
    steps: Array
    slope: float
    intercept: float
    uid: str
    instance: float
    variants: dict[str, str]
    owner: tuple[str, str]
    series_uid: str
    series_number: int | None
    modality: str
    description: str


def slices_in(file: Path) -> list[Slice]:
    with _by_pydicom():
        header = _parsed(file, stop_before_pixels=True, specific_tags=list(_KEYWORDS))
        count = _frame_count(header)
        shared = _groups(header.get("SharedFunctionalGroupsSequence"), 0)
        own = header.get("PerFrameFunctionalGroupsSequence")
        return [
            _slice(file, frame, [*_groups(own, frame), *shared, header], spaced=not own)
            for frame in range(count)
        ]


def stored_pixels(file: Path) -> Array:
    """A file's frames (frames, rows, columns) before rescaling, with white as the highest."""
    with _by_pydicom():
        dataset = _parsed(file)
        if "PixelData" not in dataset and "FloatPixelData" not in dataset:
            raise EOFError
        shape = _frame_count(dataset), dataset.Rows, dataset.Columns
        inverted = dataset.PhotometricInterpretation == "MONOCHROME1"
        signed = dataset.get("PixelRepresentation")
        highest = -1 if signed else 2 ** dataset.get("BitsStored", 0) - 1
        packed = dataset.file_meta.TransferSyntaxUID.is_compressed
        pixels = (_unpacked(dataset) if packed else dataset.pixel_array).reshape(shape)
        return np.asarray(highest - pixels if inverted else pixels)


@contextmanager
def _by_pydicom() -> Iterator[None]:
    """pydicom's errors, warnings and log quote the header, so none of them is passed on."""
    logger = logging.getLogger("pydicom")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, ImportError):
        raise
    except Exception:  # Of every kind, on a damaged file.
        raise InputError("it is damaged or cut short. Copy or export it again.") from None
    finally:
        logger.disabled = was_disabled


def _parsed(file: Path, **options: Any) -> Any:
    import pydicom

    dataset = pydicom.dcmread(file, force=True, **options)
    if "TransferSyntaxUID" not in dataset.file_meta:  # Old exports have no preamble.
        dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian
    return dataset


def _frame_count(header: Any) -> int:
    if "Rows" not in header or header.get("Modality") in ("SEG", "RTDOSE"):
        raise NoSlices("reports, plans, segmentations or indexes")
    if header.get("SamplesPerPixel", 1) != 1 or "PALETTE" in header.PhotometricInterpretation:
        raise NoSlices("colour pictures")
    if "LOCALIZER" in (header.get("ImageType") or ()):
        raise NoSlices("localizers")
    if "MOSAIC" in (header.get("ImageType") or ()):
        raise NoSlices("Siemens mosaics, which dcm2niix can convert")
    count = int(header.get("NumberOfFrames") or 1)
    if min(count, header.Rows, header.Columns) < 1 or count > _MOST_FRAMES:
        raise ValueError
    limits.VOXELS.check(count * header.Rows * header.Columns, "its header")
    return count


def _groups(sequence: Any, frame: int) -> list[Any]:
    """What an enhanced file says about one of its frames, or about all."""
    elements = sequence[frame] if sequence else ()
    return [e.value[0] for e in elements if e.VR == "SQ" and e.value and not e.tag.is_private]


def _slice(file: Path, frame: int, sources: list[Any], *, spaced: bool) -> Slice:
    """`sources` are searched in order. Frames that are `spaced` have no position of their own."""
    header = sources[-1]

    def value(*keywords: str, default: Any = "") -> Any:
        found = (source.get(keyword) for keyword in keywords for source in sources)
        return next((each for each in found if each is not None and each != ""), default)

    def numbers(keyword: str, count: int) -> Array:
        if value(keyword) == "":
            raise NoSlices("images that do not say where they lie")
        return np.array(value(keyword), float).reshape(count)

    axes = numbers("ImageOrientationPatient", 6).reshape(2, 3) * LPS_TO_RAS
    position, spacing = numbers("ImagePositionPatient", 3) * LPS_TO_RAS, numbers("PixelSpacing", 2)
    if frame and spaced:
        position += frame * numbers("SpacingBetweenSlices", 1) * np.cross(*axes)
    slope = float(value("RescaleSlope", default=1)) or 1.0
    intercept = float(value("RescaleIntercept", default=0))
    sound = np.allclose(axes @ axes.T, np.eye(2), atol=0.01) and spacing.min() > 1e-6
    if not (sound and (np.abs([*position, *spacing, slope, intercept]) < 1e12).all()):
        raise ValueError
    left, _, right = np.linalg.svd(axes, full_matrices=False)  # Undoes the header's rounding.
    number, modality = str(value("SeriesNumber")), str(value("Modality"))
    return Slice(
        file=file,
        frame=frame,
        shape=(int(header.Rows), int(header.Columns)),
        position=position,
        steps=left @ right * spacing[::-1, None],  # The spacing of the rows comes first.
        slope=slope,
        intercept=intercept,
        uid=str(value("SOPInstanceUID")),
        instance=float(value("InstanceNumber", default=0)),
        variants={name: str(value(*keywords)) for name, keywords in _VARIANTS.items()},
        owner=(f"{value('PatientID')} {value('PatientName')}", str(value("StudyInstanceUID"))),
        series_uid=str(value("SeriesInstanceUID")),
        series_number=int(number) if re.fullmatch(r"\d{1,5}", number) else None,
        modality=modality if re.fullmatch(r"[A-Z]{2,3}", modality) else "",
        description=_impersonal(header),
    )


def _impersonal(header: Any) -> str:
    """The series description, which is free text, without dates and the patient's name and ID."""
    personal = " ".join(str(header.get(keyword) or "") for keyword in _PERSONAL)
    words = sorted(re.findall(r"[^\W_]{2,}", personal), key=len, reverse=True)
    patterns = [word if len(word) > 3 else rf"(?<![^\W_]){word}(?![^\W_])" for word in words]
    text = str(header.get("SeriesDescription") or "")[:64]
    text = re.sub("|".join([_DATE, *patterns]), " ", text, flags=re.IGNORECASE)
    return " ".join("".join(filter(str.isprintable, text)).split()).strip(" ,_^-")


def _unpacked(dataset: Any) -> Array:
    """Compressed pixels, by ITK's GDCM. It is shown nothing but them, so it rescales nothing."""
    import SimpleITK

    kept = {dataset[keyword].tag for keyword in (*_PIXEL_FORMAT, "PixelData") if keyword in dataset}
    for tag in set(dataset.keys()) - kept:
        del dataset[tag]
    dataset.SOPClassUID = dataset.file_meta.MediaStorageSOPClassUID = _PLAIN_MULTI_FRAME
    dataset.PhotometricInterpretation = "MONOCHROME2"
    with tempfile.TemporaryDirectory() as folder, captured_log():
        dataset.save_as(bare := Path(folder, "pixels.dcm"))
        return SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(str(bare), imageIO="GDCMImageIO"))
