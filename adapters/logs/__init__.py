"""Log files as people save them, read in chunks so that memory does not grow with their length."""
