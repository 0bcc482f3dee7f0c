"""python -m rfcode"""

from rfcode.cli.main import main

if __name__ == "__main__":
    main()
