"""Small DICOM series, written with pydicom. Every header names a patient."""

import numpy as np
import pydicom
from pydicom.dataset import Dataset, FileMetaDataset

PERSONAL = {
    "PatientName": "Testname^Firsttest",
    "PatientID": "ID4711007",
    "PatientBirthDate": "19570203",
    "StudyDate": "20210405",
}
PRIVATE_WORDS = ("Testname", "Firsttest", "4711007", "19570203", "20210405")

# An oblique stack in LPS: the directions of a row, of a column, and of the normal.
AXES = np.array([[2, 2, -1], [-1, 2, 2], [2, -1, 2]]) / 3
ORIGIN = np.array([-20.0, 30, 7])
PIXELS = np.arange(5 * 4 * 6, dtype=np.uint16).reshape(5, 4, 6) * 7
POSITIONS = ORIGIN + np.outer(3 * np.arange(5), AXES[2])
IJK_TO_RAS = np.diag([-1, -1, 1, 1]) @ np.vstack(
    [np.c_[AXES.T * [0.5, 2, 3], ORIGIN], [0, 0, 0, 1]]
)
_CT, _ENHANCED_MR = "1.2.840.10008.5.1.4.1.1.2", "1.2.840.10008.5.1.4.1.1.4.1"


def write_series(folder, pixels=PIXELS, positions=POSITIONS, *, name="", each=None, **fields):
    """A file for each slice. Neither their names nor their instance numbers are in order.

    `each` has the fields that differ by slice.
    """
    order, paths = np.random.default_rng(3).permutation(len(pixels)), []
    for index, (plane, position) in enumerate(zip(pixels, positions, strict=True)):
        own = {key: values[index] for key, values in (each or {}).items()}
        own |= {"InstanceNumber": int(order[index]) + 1, "ImagePositionPatient": _rounded(position)}
        dataset = _image(plane, _CT, **(_orientation() | {"PixelSpacing": [2, 0.5]} | fields | own))
        file = f"TESTNAME.20210405.{dataset.SeriesNumber}{name}.{order[-1 - index]}"
        paths.append(_saved(dataset, folder / file))
    return paths


def write_enhanced(path, pixels=PIXELS, positions=POSITIONS, slopes=None):
    """All the slices as the frames of one file."""
    frames = [
        _item(
            PlanePositionSequence=[_item(ImagePositionPatient=_rounded(position))],
            PixelValueTransformationSequence=[_item(RescaleSlope=slope, RescaleIntercept=0)],
        )
        for position, slope in zip(positions, slopes or [1] * len(pixels), strict=True)
    ]
    shared = _item(
        PlaneOrientationSequence=[_item(**_orientation())],
        PixelMeasuresSequence=[_item(PixelSpacing=[2, 0.5])],
    )
    dataset = _image(pixels, _ENHANCED_MR, Modality="MR", NumberOfFrames=len(pixels))
    dataset.SharedFunctionalGroupsSequence = [shared]
    dataset.PerFrameFunctionalGroupsSequence = frames
    return _saved(dataset, path)


def compress(path):
    """Rewrite a file with its pixels run-length encoded."""
    dataset = pydicom.dcmread(path)
    dataset.compress(pydicom.uid.RLELossless, encoding_plugin="pydicom")
    dataset.save_as(path)
    return path


def _rounded(numbers):
    return np.round(numbers, 6).tolist()


def _orientation():
    return {"ImageOrientationPatient": _rounded(AXES[:2].ravel())}


def _item(**fields):
    dataset = Dataset()
    for keyword, value in fields.items():
        setattr(dataset, keyword, value)
    return dataset


def _image(pixels, sop_class, **fields):
    rows, columns = pixels.shape[-2:]
    fields = {"Modality": "CT", "SeriesNumber": 4, **PERSONAL, **fields}
    fields = {"PhotometricInterpretation": "MONOCHROME2", "SamplesPerPixel": 1, **fields}
    dataset = _item(Rows=rows, Columns=columns, PixelData=pixels.tobytes(), **fields)
    dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit = 16, 16, 15
    dataset.PixelRepresentation = int(pixels.dtype.kind == "i")
    dataset.StudyInstanceUID = "2.25.20210405"
    dataset.SeriesInstanceUID = f"2.25.20210405{dataset.SeriesNumber}"
    dataset.SOPClassUID = sop_class
    dataset.SOPInstanceUID = pydicom.uid.generate_uid(entropy_srcs=[repr(fields)])
    return dataset


def _saved(dataset, path):
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    path.parent.mkdir(parents=True, exist_ok=True)
    if pydicom.__version__.startswith("2."):  # Slicer 5.10's
        dataset.is_little_endian, dataset.is_implicit_VR = True, False
        dataset.save_as(path, write_like_original=False)
    else:
        dataset.save_as(path, enforce_file_format=True)
    return path
