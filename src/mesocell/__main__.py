from mesocell.cli import main

main()
