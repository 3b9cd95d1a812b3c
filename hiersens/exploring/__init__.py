"""The live page, on which a user moves parameters and sees the model solved again.

`explorer` is the public entry. `server` talks to the browser, and `worker` is the thread that
solves. `session` holds the overrides, `cases` solves one set of them, and `following` watches the
files. `view`, `sliders` and `drawing` make what the page shows, and `saving` exports the overrides.
"""
