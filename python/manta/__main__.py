"""`python -m manta` is the `manta` command."""

from ._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
