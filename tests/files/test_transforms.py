import nibabel
import numpy as np
import pytest
import SimpleITK as itk

from neuroharmonics import files
from neuroharmonics.core.errors import InputError
from neuroharmonics.nodes.transforms import from_vtk_matrix, to_vtk_matrix, transform_points
from support.by_slicer import node_by_slicer
from support.sample_files import IJK_TO_RAS

LPS = np.array([-1, -1, 1])
POINTS = np.array([[4.0, 5, 6], [7, 3, 5]])
LINEAR = ["Euler3D", "Versor", "VersorRigid3D", "Similarity3D", "ScaleVersor3D"]
LINEAR += ["ScaleSkewVersor3D", "ComposeScaleSkewVersor3D", "Affine", "Scale", "Translation"]


def field_image():
    """Vectors that change linearly, so that every interpolation agrees, on an oblique grid."""
    vectors = np.moveaxis(np.indices((12, 13, 14)), 0, -1) @ [
        [0.1, 0, 0.2],
        [0, 0.3, 0],
        [0.2, 0.1, 0],
    ]
    image = itk.GetImageFromArray(vectors + np.arange(3), isVector=True)
    image.SetOrigin((10, -15, -10))
    image.SetSpacing((2, 2.5, 3))
    image.SetDirection((0, -1, 0, 1, 0, 0, 0, 0, 1))
    return image


def made(kind):
    if kind == "DisplacementField":
        return itk.DisplacementFieldTransform(field_image())
    if kind == "Composite":
        return itk.CompositeTransform([made("Euler3D"), made("BSpline"), made("Translation")])
    if kind == "BSpline":
        transform = itk.BSplineTransformInitializer(field_image(), [2, 2, 2])
    else:
        transform = getattr(itk, f"{kind}Transform")(*[3] * (kind in LINEAR[-3:]))
        if kind != "Translation":
            transform.SetCenter((1, 2, 3))
    parameters = np.array(transform.GetParameters())
    transform.SetParameters(parameters + np.random.default_rng(0).uniform(0, 0.3, len(parameters)))
    return transform


def assert_resamples_as(node, transform):
    expected = [transform.TransformPoint(point) for point in POINTS * LPS] * LPS
    found = transform_points(node.GetTransformFromParent(), POINTS)
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("kind", [*LINEAR, "BSpline", "DisplacementField", "Composite"])
def test_every_itk_transform_that_slicer_reads_is_read(kind, scene, tmp_path):
    transform, read = made(kind), 0
    for ending in ("tfm", "txt", "mat", "h5"):
        itk.WriteTransform(transform, path := tmp_path / f"a.{ending}")
        assert files.identify(path).holds == "transform"
        if node_by_slicer(scene, path, "Transform"):
            assert_resamples_as(files.read_transform(scene, path), transform)
            read += 1
    assert read >= 3 or kind == "ComposeScaleSkewVersor3D"


@pytest.mark.parametrize("ending", ["nii.gz", "nrrd", "nhdr", "mha", "mhd"])
def test_a_field_is_read_from_each_kind_of_image(ending, scene, tmp_path):
    itk.WriteImage(field_image(), path := tmp_path / f"a.{ending}")
    assert files.identify(path).holds == "transform"
    assert_resamples_as(files.read_transform(scene, path), made("DisplacementField"))


def test_a_list_of_parameters_that_is_too_short_is_refused(scene, saved):
    text = "#Insight Transform File V1.0\nTransform: Euler3DTransform_double_3_3\n"
    text += "Parameters: 0.1 0.2 0.3 4 5\nFixedParameters: 1 2 3 0\n"
    with pytest.raises(InputError, match="cut short"):
        files.read_transform(scene, saved("a.tfm", text))


@pytest.mark.parametrize("ending", ["h5", "tfm", "mat"])
def test_a_transform_keeps_its_direction(ending, scene, tmp_path):
    node = scene.AddNewNodeByClass("vtkMRMLTransformNode")
    node.SetMatrixTransformToParent(to_vtk_matrix(IJK_TO_RAS))
    files.write_node(node, path := tmp_path / f"a.{ending}")
    files.read_transform(scene, path).GetMatrixTransformToParent(found := to_vtk_matrix(np.eye(4)))
    np.testing.assert_allclose(from_vtk_matrix(found), IJK_TO_RAS, atol=1e-12)
    # ITK holds the opposite direction, in LPS.
    np.testing.assert_allclose(itk.ReadTransform(path).TransformPoint((-10, 20, 30)), 0, atol=1e-12)


def test_a_field_is_written_as_every_version_of_itk_reads_it(scene, tmp_path):
    itk.WriteImage(image := field_image(), tmp_path / "a.nrrd")
    node = files.read_transform(scene, tmp_path / "a.nrrd")
    files.write_node(node, path := tmp_path / "a.nii.gz")
    stored = nibabel.load(path)
    assert (stored.header["intent_code"], stored.shape) == (1007, (14, 13, 12, 1, 3))
    np.testing.assert_allclose(
        stored.get_fdata()[..., 0, :].swapaxes(0, 2), itk.GetArrayFromImage(image)
    )
    assert_resamples_as(node, itk.DisplacementFieldTransform(itk.ReadImage(path)))
    assert_resamples_as(node_by_slicer(scene, path, "Transform"), made("DisplacementField"))
    node.Inverse()
    with pytest.raises(InputError, match=r"not inverted.*Use \.h5"):
        files.write_node(node, path)
