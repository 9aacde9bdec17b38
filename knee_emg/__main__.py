"""Run the command line as ``python -m knee_emg``."""

from knee_emg.cli import main

if __name__ == "__main__":
    main()
