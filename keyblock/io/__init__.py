"""Model files, readers of site data, result files, saved results and exports."""
