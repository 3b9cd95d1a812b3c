"""The joint chain of many independent components, truncated to the states that matter.

`parts` describes the components, `composition` builds their joint states, `strings` reduces
components in series, and `truncation` refines the chain until it leaves out little enough. A run
that enters a state that was left out is *lost*. `first_failure`, `moments` and `outages` compute
the measures, with bounds from `regeneration` and the exponential tail of `settling`.
"""
