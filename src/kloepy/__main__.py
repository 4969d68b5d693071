"""Run the command line as ``python -m kloepy``."""

from kloepy.cli import main

if __name__ == "__main__":
    main()
