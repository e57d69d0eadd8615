"""`python -m countinar` is the `countinar` command."""

from countinar.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
