"""The parts of `dynare_files.py`, which runs Dynare beside dsolve on a folder of files."""
