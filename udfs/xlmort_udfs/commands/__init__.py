"""What each subcommand of `xlmort` does. A function takes the parsed arguments and returns the exit status."""
