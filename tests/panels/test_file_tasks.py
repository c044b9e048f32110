import numpy as np

from neuroharmonics import files
from neuroharmonics.nodes import volume_of
from support.dicom_files import IJK_TO_RAS, PIXELS, write_series


def test_a_dicom_folder_with_one_series_is_loaded_at_once(open_panel, tmp_path):
    write_series(tmp_path)
    user = open_panel("AtlasWarp").task("loadFile", path=tmp_path)
    volume = volume_of(user.apply("ScalarVolume"))
    np.testing.assert_array_equal(volume.values, PIXELS)
    np.testing.assert_allclose(volume.ijk_to_ras, IJK_TO_RAS, atol=1e-4)
    assert not user.ui.loadFileSeries.visible


def test_several_series_are_offered_and_the_chosen_one_is_loaded(open_panel, tmp_path):
    write_series(tmp_path, SeriesDescription="T1")
    write_series(tmp_path, PIXELS + 1, SeriesNumber=5, SeriesDescription="T2")
    user = open_panel("CortexSmoothing").task("loadFile", path=tmp_path)
    assert user.apply("ScalarVolume") is None
    user.fill(loadFileSeries=f"2. {files.list_series(tmp_path)[1].label}")
    np.testing.assert_array_equal(volume_of(user.apply("ScalarVolume")).values, PIXELS + 1)
    user.fill(loadFile_path=tmp_path / "another")
    assert not user.ui.loadFileSeries.visible


def test_a_file_is_converted_and_replaces_another_only_on_request(open_panel, tmp_path):
    (source := tmp_path / "a.txt").write_text("1.5\n2.5\n4\n")
    user = open_panel("SphericalAnalysis").task(
        "convertFile", source=source, out=tmp_path / "a.npy"
    )
    assert user.apply() is None
    assert "Wrote a.txt (values on vertices) as a.npy" in user.ui.headline.text
    source.write_text("7.5\n8\n9\n")
    user.press("apply")
    assert "Replace it?" in user.desktop.messages.pop()
    assert np.load(tmp_path / "a.npy").tolist() == [1.5, 2.5, 4]
