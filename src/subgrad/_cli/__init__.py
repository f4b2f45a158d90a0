"""The command line, with its file readers and writers."""
