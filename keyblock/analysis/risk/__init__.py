"""Rock at risk: it stands, but by something that the inputs cannot settle."""
