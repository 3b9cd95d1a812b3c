"""The kinds of model, each as a data class with the declaration that validates it.

`trees` has fault trees and block diagrams, `chains` Markov chains and reward nets, and `leaves` the
built-in parts with closed forms. The other files are named for their kinds.
"""
