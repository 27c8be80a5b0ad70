"""One rigid body, a block or a group: removability, forces, strength and factor of safety."""
