"""`python -m certify`."""

from certify.cli.main import main

if __name__ == "__main__":
    main(prog_name="certify")
