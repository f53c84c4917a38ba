from flowmend_service.cli import main

main()
