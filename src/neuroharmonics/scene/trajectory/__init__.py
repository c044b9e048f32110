"""AC-PC coordinates, and trajectories to a target."""

from neuroharmonics.scene.trajectory.acpc import AcPcResult, acpc_coordinates
from neuroharmonics.scene.trajectory.lines import read_lines
from neuroharmonics.scene.trajectory.planning import TrajectoryResult, plan_trajectory

__all__ = ["AcPcResult", "TrajectoryResult", "acpc_coordinates", "plan_trajectory", "read_lines"]
