import pytest

from neuroharmonics.scene.group import run_group_study
from support.cohort_files import save_table, write_ellipsoids


@pytest.fixture
def columns(tmp_path):
    """The table of a cohort written to `tmp_path`; tests edit it before they run a `study`."""
    return write_ellipsoids(tmp_path)


@pytest.fixture
def study(scene, tmp_path, columns):
    def run(test="group", **options):
        table = save_table(tmp_path / "subjects.csv", columns)
        usual = {"sphere": tmp_path / "sphere.vtp", "cache": False, "permutations": 199}
        return run_group_study(scene, table, test, **{**usual, **options})

    return run
