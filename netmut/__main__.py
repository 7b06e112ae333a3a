from netmut.cli import main

main()
