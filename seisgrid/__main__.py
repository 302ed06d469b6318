from seisgrid.cli import main

main()
