"""python -m gccp"""

from gccp.cli import main

if __name__ == "__main__":
    main()
