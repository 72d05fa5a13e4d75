"""The same as `perishable train`."""

import sys

from perishable_cli.app import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
