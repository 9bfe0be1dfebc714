"""python run.py --help"""

from gccp.experiment.cli import main

if __name__ == "__main__":
    main()
