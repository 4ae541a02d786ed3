"""The command line: a command a file, each importing its heavy libraries only when it runs."""
