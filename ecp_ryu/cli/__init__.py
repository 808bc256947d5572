"""The `ecp` command: each module parses its arguments, calls the package and prints."""
