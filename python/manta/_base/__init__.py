"""What every layer uses, and that knows nothing of models: checks, names, tables, plots and format versions."""
