"""`python -m fraccount` is the command `fraccount`."""

from fraccount.cli.main import main

if __name__ == "__main__":
    main()
