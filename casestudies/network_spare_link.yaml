name: Two routers with a spare link
doc: After Matos, Guimarães, Camboim, Maciel and Trivedi, CTRQ 2011.

parameters:
  MTTF_R0: 131000 h
  MTTR_R0: 12 h
  MTTF_R1: 131000 h
  MTTR_R1: 12 h
  MTTF_L0: 11988 h
  MTTR_L0: 12 h
  MTTF_L1: 11988 h
  MTTR_L1: 12 h

models:
  network:
    type: ctmc
    # A letter for each of R0, R1, L0, L1: U up, D down.
    transitions:
      UUUU -> UUDU: 1 / MTTF_L0
      UUDU -> UUUU: 1 / MTTR_L0
      UUDU -> UUDD: 1 / MTTF_L1
      UUDD -> UUUD: 1 / MTTR_L0
      UUUD -> UUUU: 1 / MTTR_L1
      UUUD -> UUDD: 1 / MTTF_L0
      UUUU -> DUUU: 1 / MTTF_R0
      DUUU -> UUUU: 1 / MTTR_R0
      UUUU -> UDUU: 1 / MTTF_R1
      UDUU -> UUUU: 1 / MTTR_R1
      UUDU -> DUDU: 1 / MTTF_R0
      DUDU -> UUDU: 1 / MTTR_R0
      UUDU -> UDDU: 1 / MTTF_R1
      UDDU -> UUDU: 1 / MTTR_R1
      UUUD -> DUUD: 1 / MTTF_R0
      DUUD -> UUUD: 1 / MTTR_R0
      UUUD -> UDUD: 1 / MTTF_R1
      UDUD -> UUUD: 1 / MTTR_R1
    up: [UUUU, UUDU, UUUD]

measures:
  A: availability(network)
