"""Prints a file's bytes as the body of a C array."""
import pathlib
import sys

print(",".join(map(str, pathlib.Path(sys.argv[1]).read_bytes())))
