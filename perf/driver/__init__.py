"""The driver behind ./dev bench: it runs the benchmark programs, compares and reports."""
