import numpy as np
import pytest

from neuroharmonics.mesh import icosphere
from neuroharmonics.nodes.models import map_of
from support.cohort_files import save_surface, save_table

BALL = icosphere(3)


@pytest.fixture
def user(open_panel):
    return open_panel("SphericalAnalysis")


def test_a_longitudinal_study_of_both_hemispheres_runs_from_patterns(user, tmp_path):
    rng, (person, visit) = np.random.default_rng(0), np.divmod(np.arange(24), 2)
    groups = np.where(person % 2, "patient", "control")
    for hemi, x in (("lh", -25), ("rh", 25)):
        save_surface(
            tmp_path / f"{hemi}.vtp", BALL.points * [20, 45, 35] + [x, 0, 0], BALL.triangles
        )
        for who, when in zip(person, visit, strict=True):
            loss = (hemi == "lh") * (who % 2) * when * (BALL.points[:, 0] < -0.8)
            values = rng.normal(2.5, 0.1, BALL.vertex_count) - loss
            np.save(tmp_path / f"{who}-{when}.{hemi}.thickness.npy", values)
    table = save_table(
        tmp_path / "visits.csv", {"subject": person, "group": groups, "visit": visit}
    )
    user.task("groupStudy", table=table)
    result = user.task(
        "groupStudy",
        test="group:visit",
        repeated="subject",
        data="{subject}-{visit}.{hemi}.thickness.npy",
        surface="{hemi}.vtp",
        tfce=True,
        permutations=199,
        cache=False,
    ).apply()
    side = BALL.points[:, 0].argmin()
    effect = map_of(result, "significant_effect")
    assert effect[side] == pytest.approx(-1, abs=0.2)
    assert np.isnan(effect[BALL.vertex_count + side])
    assert "24 visits of 12 people" in user.ui.headline.text
    assert "(left)" in user.ui.headline.text
