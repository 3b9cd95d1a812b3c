name: Two boards with a common cause, as a chain, a net and a multistate tree
doc: After Trivedi, Andrade and Machida, Advances in Computers 84, 2012.

parameters:
  processor: 1 / 1000
  memory: 1 / 2000
  common: 1 / 3000

models:
  chain:
    type: ctmc
    variables: {p1: 1, m1: 1, p2: 1, m2: 1}
    rules:
      processor1: {when: p1, rate: processor, then: {p1: 0}}
      memory1: {when: m1, rate: memory, then: {m1: 0}}
      board1: {when: p1 and m1, rate: common, then: {p1: 0, m1: 0}}
      processor2: {when: p2, rate: processor, then: {p2: 0}}
      memory2: {when: m2, rate: memory, then: {m2: 0}}
      board2: {when: p2 and m2, rate: common, then: {p2: 0, m2: 0}}
    up: m1 and m2 and (p1 or p2)

  net:
    type: srn
    places: {p1: 1, m1: 1, p2: 1, m2: 1}
    transitions:
      processor1: {rate: processor, consume: {p1: 1}}
      memory1: {rate: memory, consume: {m1: 1}}
      board1: {rate: common, consume: {p1: 1, m1: 1}}
      processor2: {rate: processor, consume: {p2: 1}}
      memory2: {rate: memory, consume: {m2: 1}}
      board2: {rate: common, consume: {p2: 1, m2: 1}}
    up: m1 + m2 == 2 and p1 + p2 >= 1

  board:
    type: ctmc
    transitions:
      fine -> no_processor: processor
      fine -> no_memory: memory
      fine -> neither: common
      no_processor -> neither: memory
      no_memory -> neither: processor

  tree:
    type: fault_tree
    events: {b1: board, b2: board}
    gates:
      a_memory: or(state(b1, no_memory, neither), state(b2, no_memory, neither))
      both_processors: and(state(b1, no_processor), state(b2, no_processor))
    top: or(a_memory, both_processors)

measures:
  by_chain: reliability(chain, 100)
  by_net: reliability(net, 100)
  by_tree: reliability(tree, 100)
