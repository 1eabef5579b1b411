from senlin_lite.cmd.main import main

main()
