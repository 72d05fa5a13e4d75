"""The same as `perishable reproduce`."""

import sys

from perishable_cli.app import main

if __name__ == "__main__":
    main(["reproduce", *sys.argv[1:]])
