import numpy as np
import pytest

from neuroharmonics import InputError
from neuroharmonics.core.pictures import Plot
from neuroharmonics.core.volume import Volume
from neuroharmonics.mesh import icosphere
from neuroharmonics.nodes import add_label_map, add_model, new_scene
from neuroharmonics.nodes.display import show_map
from neuroharmonics.nodes.regions import region_of, set_region_names
from neuroharmonics.nodes.tables import add_chart
from neuroharmonics.nodes.volumes import labels_of


@pytest.fixture
def reloaded(scene, tmp_path):
    def reload(name):
        assert scene.WriteToMRB(str(tmp_path / "scene.mrb"))
        reload.scene = new_scene()
        assert reload.scene.ReadFromMRB(str(tmp_path / "scene.mrb"), True)
        return reload.scene.GetFirstNodeByName(name)

    return reload


def test_label_names_and_colours_survive(scene, reloaded):
    labels = {116: ("Right STN, côté droit", (1.0, 0.0, 0.0))}
    add_label_map(scene, Volume(np.full((2, 2, 2), 116, np.uint8), np.eye(4)), "atlas", labels)
    assert labels_of(reloaded("atlas")) == labels


def test_missing_values_are_not_painted_and_the_legend_survives(scene, reloaded):
    model = add_model(scene, icosphere(0), "mesh", {"map": np.r_[np.nan, np.arange(11.0)]})
    show_map(model, "map", title="Thickness (mm)")
    model = reloaded("mesh")
    assert model.GetDisplayNode().GetOutputMesh().GetNumberOfCells() == 20 - 5
    assert model.GetNthDisplayNode(1).GetTitleText() == "Thickness (mm)"


def test_regions_are_found_by_name_or_number(scene, reloaded):
    model = add_model(scene, icosphere(0), "mesh", {"parts": np.arange(12) % 3})
    set_region_names(model, "parts", {1: "Pars orbitalis", 2: "insula"})
    model = reloaded("mesh")
    assert region_of(model, "parts", [" pars ORBITALIS", "0"]).tolist() == [True, True, False] * 4
    assert region_of(model, "parts").sum() == 8
    with pytest.raises(InputError, match="It has: 0, Pars orbitalis, insula"):
        region_of(model, "parts", ["cuneus"])


def test_a_chart_keeps_its_values(scene, reloaded):
    add_chart(scene, Plot("Error", "Degree", "mm", np.arange(3), {"RMS": np.array([4.5, 2, 1])}))
    series = reloaded("Error chart").GetPlotSeriesNode()
    assert series.GetTableNode().GetTable().GetColumnByName("RMS").GetValue(0) == 4.5
