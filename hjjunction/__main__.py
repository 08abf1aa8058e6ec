"""`python -m hjjunction` is the command."""

from hjjunction.cli import main

main()
