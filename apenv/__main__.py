"""`python -m apenv` is the `apenv` command."""

from apenv.cli.main import main

main()
