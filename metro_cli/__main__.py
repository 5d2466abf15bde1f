from metro_cli import main

main()
