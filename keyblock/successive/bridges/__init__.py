"""Rock bridges in an analysis: which of them break, the bodies that they hold, and the checks that warn of them."""
