import sys

from gr_upif.cli import main

if __name__ == "__main__":
    sys.exit(main())
