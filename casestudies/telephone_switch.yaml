name: Blocking in a telephone switch
doc: After Trivedi, Andrade and Machida, Advances in Computers 84, 2012.

parameters:
  arrival: 0.5
  hangup: 0.03
  n: 10

models:
  trunks:
    type: ctmc
    variables: {busy: 0}
    rules:
      arrive: {when: busy < n, rate: arrival, then: {busy: busy + 1}}
      leave: {rate: busy * hangup, then: {busy: busy - 1}}

measures:
  blocking: {value: "probability(trunks, busy == n)", better: lower}
