"""The language of the PRISM model checker, for continuous and discrete-time Markov chains.

`tokens`, `expressions` and `declarations` parse a text into the records of `syntax`. `translation`
checks types, `composition` synchronises modules, `chains` builds the chain, and `properties` builds
its measures. `reader` adds these to a system. `writer` and `spelling` write a chain as PRISM.
"""
