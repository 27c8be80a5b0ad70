"""From the cutter's convex pieces to clean closed meshes: stitch.py closes them, and shells.py tidies and checks."""
