"""python run.py --help"""

from gccp.__main__ import main

if __name__ == "__main__":
    main()
