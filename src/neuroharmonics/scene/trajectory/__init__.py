"""AC-PC coordinates, and trajectories to a target."""

__all__: list[str] = []
