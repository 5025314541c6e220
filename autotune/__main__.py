"""`python -m autotune`, for machines where the `autotune` command is not on the path."""

from autotune.cli import main

if __name__ == "__main__":
    main()
