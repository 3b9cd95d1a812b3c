"""The command line: arguments in, a public function called, a result printed."""
