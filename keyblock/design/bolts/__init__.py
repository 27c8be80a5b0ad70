"""`[design.bolts]`: the bolts of least cost."""
