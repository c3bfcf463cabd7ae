from sojourn.cli.app import main

main()
