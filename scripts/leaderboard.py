"""The same as `perishable leaderboard`."""

import sys

from perishable_cli.app import main

if __name__ == "__main__":
    main(["leaderboard", *sys.argv[1:]])
