"""Group studies: from a table of subjects to corrected maps."""

from neuroharmonics.scene.group.result import GroupStudy
from neuroharmonics.scene.group.sample import write_simulated_cohort
from neuroharmonics.scene.group.study import run_group_study
from neuroharmonics.scene.group.table import group_table_columns

__all__ = ["GroupStudy", "group_table_columns", "run_group_study", "write_simulated_cohort"]
