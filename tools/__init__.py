"""The scripts behind the Makefile. Run them from the root, as `python -m tools.NAME`."""
