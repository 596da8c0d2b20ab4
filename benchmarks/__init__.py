"""The benchmarks behind `make bench`.

Each section is a module with a function `run(quick)`, which returns plain data with a list of
"targets". The docstring of that function is stored as the method, and shown on the benchmark page.
"""
