name: A travel agent's composite web service
doc: After R. Matos, MSc dissertation, UFPE, 2011, section 6.1.
time_unit: s

# Of each service: r reliability, m mean response, C restart coverage, mr mean restart time.
parameters:
  r_init: 1
  m_init: 1
  C_init: 1
  mr_init: 0.15
  r_a1: 0.9
  m_a1: 2
  r_a2: 0.9
  m_a2: 2
  r_ai: 0.9
  m_ai: 1
  C_ai: 1
  mr_ai: 0.15
  r_ht: 0.9
  m_ht: 2
  C_ht: 1
  mr_ht: 0.15
  r_rep: 1
  m_rep: 1
  C_rep: 1
  mr_rep: 0.15

models:
  with_restarts:
    type: ctmc
    transitions:
      init -> Both: r_init / m_init
      init -> Rinit: (1 - r_init) / m_init
      Rinit -> init: C_init / mr_init
      Rinit -> Failed: (1 - C_init) / mr_init
      Both -> A2: r_a1 / m_a1
      Both -> A2f: (1 - r_a1) / m_a1
      A2 -> ai: 1 / m_a2
      A2f -> ai: r_a2 / m_a2
      A2f -> Failed: (1 - r_a2) / m_a2
      Both -> A1: r_a2 / m_a2
      Both -> A1f: (1 - r_a2) / m_a2
      A1 -> ai: 1 / m_a1
      A1f -> ai: r_a1 / m_a1
      A1f -> Failed: (1 - r_a1) / m_a1
      ai -> ht: r_ai / m_ai
      ai -> Rai: (1 - r_ai) / m_ai
      Rai -> ai: C_ai / mr_ai
      Rai -> Failed: (1 - C_ai) / mr_ai
      ht -> rep: r_ht / m_ht
      ht -> Rht: (1 - r_ht) / m_ht
      Rht -> ht: C_ht / mr_ht
      Rht -> Failed: (1 - C_ht) / mr_ht
      rep -> Complete: r_rep / m_rep
      rep -> Rrep: (1 - r_rep) / m_rep
      Rrep -> rep: C_rep / mr_rep
      Rrep -> Failed: (1 - C_rep) / mr_rep

  without_restarts:
    type: ctmc
    transitions:
      init -> a1: r_init / m_init / 2
      init -> a2: r_init / m_init / 2
      init -> Failed: (1 - r_init) / m_init
      a1 -> ai: r_a1 / m_a1
      a1 -> Failed: (1 - r_a1) / m_a1
      a2 -> ai: r_a2 / m_a2
      a2 -> Failed: (1 - r_a2) / m_a2
      ai -> ht: r_ai / m_ai
      ai -> Failed: (1 - r_ai) / m_ai
      ht -> rep: r_ht / m_ht
      ht -> Failed: (1 - r_ht) / m_ht
      rep -> Complete: r_rep / m_rep
      rep -> Failed: (1 - r_rep) / m_rep

measures:
  in_time: {value: "probability(with_restarts, Complete, 251 / 30)", better: higher}
  R: {value: "reaches(without_restarts, Complete)", better: higher}
