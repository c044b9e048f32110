"""Qt code that the three modules share. Internal: scripts use the Logic classes."""
