"""The study file, the run from file to result, and the result on disk."""
