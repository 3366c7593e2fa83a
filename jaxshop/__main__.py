"""`python -m jaxshop`."""

from jaxshop.cli import main

if __name__ == "__main__":
    main()
