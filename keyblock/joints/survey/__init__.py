"""Statistics of measured joints, and kinematic screening."""
