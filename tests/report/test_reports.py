import hashlib
import json

import numpy as np

from neuroharmonics.core.pictures import MatrixPicture, Plot, SurfacePicture
from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.mesh import icosphere
from neuroharmonics.report import write_report
from neuroharmonics.report.raster import look_at
from neuroharmonics.report.surfaces import VIEWS

NAME = "<script>alert(1)</script> $\\nonsense{$"


def test_each_view_shows_the_side_that_it_names():
    sphere = icosphere(3)
    seen = {}
    for name, axes in VIEWS.items():
        image = look_at(sphere, *axes, 50).paint((sphere.points > 0).astype(float))
        assert abs(image[..., 3].sum() / (np.pi * 50**2) - 1) < 0.02
        seen[name] = image[70, 70, :3] > 0.2  # upper right: is it right, anterior, superior?
    assert seen["from the left"].tolist() == [False, False, True]
    assert seen["from the right"].tolist() == [True, True, True]
    assert seen["from above"].tolist() == [True, True, True]


def test_names_stay_text_and_the_json_is_strict(tmp_path):
    source = tmp_path / "input.txt"
    source.write_bytes(b"1")
    summary = Summary(
        NAME,
        figures=[Figure("area", NAME, np.float32(2.5), NAME), Figure("missing", "-", np.nan)],
        tables=[Table(NAME, {NAME: [NAME], "n": np.array([3])})],
        plots=[Plot(NAME, "x", NAME, np.array([1, 100]), {NAME: np.array([2, 3])}, True, True)],
        pictures=[
            SurfacePicture(NAME, icosphere(1), {NAME: np.full(42, np.nan)}),
            MatrixPicture(NAME, np.eye(3)),
        ],
        notices=[NAME],
        parameters={NAME: NAME},
    )
    write_report(summary, tmp_path / "out", inputs=[source])
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert page.count("src=") == page.count('src="data:image/png') == 3
    record = json.loads((tmp_path / "out" / "report.json").read_text())
    assert (record["area"], record["missing"], record["tables"][NAME]["n"]) == (2.5, None, [3])
    assert record["inputs"] == {str(source): hashlib.sha256(b"1").hexdigest()}
