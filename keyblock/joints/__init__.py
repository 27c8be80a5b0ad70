"""Where joints come from: those that a model gives, generated sets, and the statistics of surveys."""
