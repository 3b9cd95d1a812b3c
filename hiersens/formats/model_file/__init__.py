"""Reads and writes the model file, in YAML or JSON.

`items` parses the text, `document` and `reader` build a system from it, and `writer` writes one.
`keys` lists the keys of each type of model, and `schema` describes them as a JSON Schema.
"""
