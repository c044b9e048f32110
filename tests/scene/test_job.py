from types import SimpleNamespace

import numpy as np
import pytest

from neuroharmonics import Cancelled, Notice
from neuroharmonics.core.notices import notify
from neuroharmonics.core.summary import Figure, Summary
from neuroharmonics.mesh import icosphere
from neuroharmonics.nodes import add_model
from neuroharmonics.nodes.display import show_map
from neuroharmonics.scene.job import job


@job
def paint(scene, source, *, width=2.0, progress=lambda *_: None):
    show_map(add_model(scene, icosphere(0), "painted", {"map": np.arange(12.0)}), "map")
    notify("The paint is wet.")
    progress(1, "Drying")
    return SimpleNamespace(summary=Summary("Painting"))


def test_a_job_records_its_arguments_and_notices_and_warns_the_console(scene):
    with pytest.warns(Notice, match="wet"):
        summary = paint(scene, add_model(scene, icosphere(0), "wall")).summary
    assert summary.parameters == {"source": "wall", "width": 2.0}
    assert summary.notices == ["The paint is wet."]


def test_a_cancelled_job_leaves_no_node(scene):
    def cancel(fraction, message):
        raise Cancelled

    before = list(scene.GetNodes())
    with pytest.raises(Cancelled):
        paint(scene, None, progress=cancel)
    assert list(scene.GetNodes()) == before


def test_a_mapping_is_recorded_whole(scene):
    summary = paint(scene, {"AC": 0.5, "PC": np.float32(2)}).summary
    assert summary.parameters["source"] == {"AC": 0.5, "PC": 2}


def test_a_summary_reads_like_a_dictionary():
    summary = Summary("Areas", [Figure("area", "Area", 2.5), Figure("count", "Count", 3)])
    assert "area" in summary
    assert "volume" not in summary
    assert dict(summary) == {"area": 2.5, "count": 3}
    with pytest.raises(KeyError, match="area, count"):
        summary["volume"]


def test_an_earlier_result_is_put_away_only_if_the_whole_job_succeeds(scene):
    @job
    def paint_and_fail(scene):
        paint(scene, None)
        raise Cancelled

    paint(scene, None)
    first = scene.GetFirstNodeByName("painted")
    with pytest.raises(Cancelled):
        paint_and_fail(scene)
    assert first.GetDisplayVisibility()
    paint(scene, None)
    assert not first.GetDisplayVisibility()
