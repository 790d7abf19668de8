"""One module a command. Each imports its work when it runs, so `--help` is instant."""
