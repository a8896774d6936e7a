"""The spreadsheet layer: declarations, cell conversion, hosts, buttons and the command. No mathematics."""
