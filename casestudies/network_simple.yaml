name: Two routers and a link, with no redundancy
doc: After Matos, Guimarães, Camboim, Maciel and Trivedi, CTRQ 2011.

parameters:
  MTTF_R0: 131000 h
  MTTR_R0: 12 h
  MTTF_R1: 131000 h
  MTTR_R1: 12 h
  MTTF_L0: 11988 h
  MTTR_L0: 12 h

models:
  network:
    type: ctmc
    # A letter for each of R0, R1, L0: U up, D down.
    transitions:
      UUU -> DUU: 1 / MTTF_R0
      DUU -> UUU: 1 / MTTR_R0
      UUU -> UDU: 1 / MTTF_R1
      UDU -> UUU: 1 / MTTR_R1
      UUU -> UUD: 1 / MTTF_L0
      UUD -> UUU: 1 / MTTR_L0
    up: [UUU]

measures:
  A: availability(network)
