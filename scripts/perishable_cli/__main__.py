"""`python -m perishable_cli` is `perishable`."""

from perishable_cli.app import main

if __name__ == "__main__":
    main()
