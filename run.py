"""python run.py --help"""

from gccp.cli import main

if __name__ == "__main__":
    main()
