"""The command line: options and printing, one module a command."""
