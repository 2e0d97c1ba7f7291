from cachebed.cli.main import main

main()
