parameters:
  life: {value: 1000 h, range: [500, 2000]}
  units: {value: 2, range: [2, 4]}
models:
  plant:
    type: rbd
    blocks: {sets: "copies(units, repairable(mttf=life, mttr=10))"}
    top: kofn(2, sets)
    rewards: {power: 50 * sets}
