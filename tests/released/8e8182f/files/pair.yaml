name: A pair
parameters:
  mttf: {value: 2000 h, range: [1000, 4000], distribution: "lognormal(2000, 2)", doc: Of a server}
  repair: {value: 8 h, range: [2, 16], distribution: "uniform(4, 12)"}
  power: 500 FIT
models:
  site:
    type: fault_tree
    events:
      servers: copies(2, repairable(mttf=mttf, mttr=repair))
      feed: repairable(mttf=1 / power, mttr=repair)
    top: or(feed, and(servers))
measures:
  U: unavailability(site)
