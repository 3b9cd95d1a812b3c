"""Hierarchical composition: the results of submodels become the inputs of the models above them.

`component` says what a model can be asked. `lowering` translates expressions and measures into
one computation graph, and `program` evaluates that graph. No file here knows a kind of model.
"""
