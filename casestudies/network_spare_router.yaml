name: A network with a spare router and link
doc: After Matos, Guimarães, Camboim, Maciel and Trivedi, CTRQ 2011.

parameters:
  MTTF_R0: 131000 h
  MTTR_R0: 12 h
  MTTF_L0: 11988 h
  MTTR_L0: 12 h
  MTTF_R2: 131000 h
  MTTR_R2: 12 h
  MTTF_R1: 131000 h
  MTTR_R1: 12 h
  MTTF_L1: 11988 h
  MTTR_L1: 12 h
  MTTA: {value: 0.0027 h, doc: Mean time to switch over}

models:
  network:
    type: ctmc
    # A letter for each of R0, L0, R2, R1, L1: U up, D down, W waiting.
    transitions:
      UUUWW -> DUUWW: 1 / MTTF_R0
      DUUWW -> DWUUU: 1 / MTTA
      DWUUU -> UUUWW: 1 / MTTR_R0
      DWUUU -> DWUDU: 1 / MTTF_R1
      DWUDU -> UUUDW: 1 / MTTR_R0
      DWUUU -> DWUUD: 1 / MTTF_L1
      DWUUD -> UUUWD: 1 / MTTR_R0
      DWUUU -> DWDUU: 1 / MTTF_R2
      DWDUU -> DWUUU: 1 / MTTR_R2
      UUUWW -> UDUWW: 1 / MTTF_L0
      UDUWW -> WDUUU: 1 / MTTA
      WDUUU -> UUUWW: 1 / MTTR_L0
      WDUUU -> WDUDU: 1 / MTTF_R1
      WDUDU -> UUUDW: 1 / MTTR_L0
      WDUUU -> WDUUD: 1 / MTTF_L1
      WDUUD -> UUUWD: 1 / MTTR_L0
      WDUUU -> WDDUU: 1 / MTTF_R2
      WDDUU -> WDUUU: 1 / MTTR_R2
      UUUWW -> UUDWW: 1 / MTTF_R2
      UUDWW -> UUUWW: 1 / MTTR_R2
      UUUDW -> UUUWW: 1 / MTTR_R1
      UUUDW -> DUUDW: 1 / MTTF_R0
      DUUDW -> UUUDW: 1 / MTTR_R0
      UUUDW -> UDUDW: 1 / MTTF_L0
      UDUDW -> UUUDW: 1 / MTTR_L0
      UUUDW -> UUDDW: 1 / MTTF_R2
      UUDDW -> UUUDW: 1 / MTTR_R2
      UUUWD -> UUUWW: 1 / MTTR_L1
      UUUWD -> DUUWD: 1 / MTTF_R0
      DUUWD -> UUUWD: 1 / MTTR_R0
      UUUWD -> UDUWD: 1 / MTTF_L0
      UDUWD -> UUUWD: 1 / MTTR_L0
      UUUWD -> UUDWD: 1 / MTTF_R2
      UUDWD -> UUUWD: 1 / MTTR_R2
    up: [UUUWW, DWUUU, WDUUU, UUUDW, UUUWD]

measures:
  A: availability(network)
