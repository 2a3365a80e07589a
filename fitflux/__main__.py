"""``python -m fitflux``."""

from fitflux.cli import main

if __name__ == "__main__":
    main()
