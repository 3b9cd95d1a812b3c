name: A standby pair with uncertain, correlated failure rates
doc: One repairer serves both units, first come first served. This is the study's scenario S2.

parameters:
  λA: {distribution: "loguniform(1e-5, 1e-3)"}
  λB: {distribution: "loguniform(1e-4, 1e-2)"}
  φ: {distribution: "uniform(0.5, 1.5)", doc: Repair rate}

correlations:
  - {between: [λA, λB], rank: 0.5}
copula: diagonal_band

models:
  pair:
    type: ctmc
    transitions:
      both_up -> A: λA
      both_up -> B: λB
      A -> both_up: φ
      B -> both_up: φ
      A -> A_then_B: λB
      B -> B_then_A: λA
      A_then_B -> B: φ
      B_then_A -> A: φ
    rewards:
      output: {both_up: 1, A: 0.75, B: 0.25}

measures:
  Y: {value: "reward(pair, output)", better: higher}
