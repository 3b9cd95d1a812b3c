"""The Open-PSA Model Exchange Format (MEF), an XML format for fault trees and event trees.

`xml_tree` and `includes` parse the files, and `registry` resolves names. `reader` reads gates,
basic events and common-cause groups, with `expressions` for numbers and `gates` for the gate graph.
`instructions` and `walks` read event trees, `conditions` reads phases and substitutions, and
`plant` assembles the models. `writer`, `event_tree_writer` and `markup` write MEF. `vocabulary`
serves both directions.
"""
