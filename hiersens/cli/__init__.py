"""The command line, which reads arguments, calls a public function and prints its result.

`commands` lists the commands, and `arguments` the options that they share. `definition` says what a
command is, `parser` builds the parser, and `completion` the shells' scripts. `main` runs a command,
`partial` keeps the measures that solve when others fail, and `printers` writes results.
"""
