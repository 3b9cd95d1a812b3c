name: Every key
doc: Each key of the model file is used once or more.
author: A. Author
date: 2026-01-01
revision: B
time_unit: h
imports:
  - {file: lamp.prism, down: x == 1}
  - {file: door.dft, bind: {lock: exponential(rate=rate)}}
parameters:
  rate: {value: 1e-3 /h, range: [1e-4, 1e-2], distribution: "lognormal(1e-3, 2)", doc: Of one part}
  mend: {value: 8 h, distribution: "uniform(4, 12)"}
  T: {value: 1000, clock: true}
  offered: {value: 8 + 0.1 * offered, guess: 8}
correlations:
  - {between: [rate, mend], rank: 0.5}
copula: diagonal_band
models:
  listed:
    type: ctmc
    doc: A chain of listed states.
    inputs: {life: 500}
    states: [up, worn, down]
    transitions: {up -> worn: 1 / life, worn -> down: rate, down -> up: "delay(mean=mend, phases=2)"}
    initial: {up: 0.75, worn: 0.25}
    up: [up, worn]
    repairs: [down -> up]
    rewards: {gain: {up: 2, worn: 1}}
    impulses: {calls: {worn -> down: 3}}
  ruled:
    type: ctmc
    variables: {n: 0, hit: 0}
    rules:
      fail: {when: n < 2, rate: (2 - n) * rate, then: {hit: 1}}
      lost: {when: hit == 1, weight: 0.9, priority: 1, then: {hit: 0, n: n + 1}}
      masked: {when: hit == 1, weight: 0.1, priority: 1, then: {hit: 0}}
    scheduled:
      visit: {every: 300, first: 100, when: n > 0, then: {n: n - 1}}
    down: n == 2
  inspected:
    type: ctmc
    transitions: {up -> down: rate}
    scheduled:
      test: {every: 100, moves: {down -> up: 0.9}}
    down: [down]
  modular:
    type: ctmc
    variables: {x: 0, y: 0}
    ranges: {x: [0, 1], y: [0, 1]}
    labels: {dark: x + y == 2}
    modules:
      first:
        - {when: x == 0, branches: [{rate: rate, then: {x: 1}}]}
        - {action: mended, when: x == 1, branches: [{rate: 1 / mend, then: {x: 0}}]}
      second:
        - {when: y == 0, branches: [{rate: rate, then: {y: 1}}]}
        - {action: mended, when: y == 1, branches: [{rate: 1, then: {y: 0}}]}
    starts: x + y == 0
    down: x + y == 2
  weather: {type: dtmc, matrix: weather.csv, down: [down]}
  rates: {type: ctmc, matrix: rates.csv, down: [down]}
  timed:
    type: ctmc
    timers: {service: 400}
    transitions: {up -> worn: rate, worn -> down: 2 * rate, worn -> up: service, up -> up: service, down -> up: 1 / mend}
    down: [down]
  ageing: {type: ctmc, time_varying: true, transitions: {up -> down: rate * (1 + T / 500)}, down: [down]}
  net:
    type: srn
    places: {up: 3, down: 0}
    transitions:
      fail: {rate: up * rate, consume: {up: 1}, produce: {down: 1}, inhibit: {down: 2}}
      fix: {when: up > 0, rate: 1 / mend, consume: {down: 1}, produce: {up: 1}}
    down: down == 2
  branching:
    type: semi_markov
    transitions:
      up -> down: weibull(shape=2, scale=900)
      down -> up: deterministic(time=1)
      down -> shop: deterministic(time=2)
      shop -> up: lognormal(median=20, sigma=0.5)
    probabilities: {down -> up: 0.9, down -> shop: 0.1}
    up: [up]
  by_cdf: {type: lifetime, cdf: 1 - exp(-(rate * t)^2)}
  by_survival: {type: lifetime, survival: exp(-rate * t)}
  by_age:
    type: maintained
    life: weibull(shape=2, scale=900)
    repair_time: mend
    replace_at_age: 500
    replacement_time: 2
    rewards: {cost: {failed: 10}}
    impulses: {cost: {corrective: 100}}
  by_calendar: {type: maintained, life: "weibull(shape=2, scale=900)", repair_time: mend, replace_every: 500, replace_first: 200}
  backup: {type: job, work: 10 h, restart: {crash: {rate: 0.02, repair: 0.5}}, resume: {pause: {rate: 0.1, repair: 0.2}}}
  array: {type: raid5, doc: Four disks, inputs: {disks: 4, mttf: 1 / rate, rebuild: 2, restore: 5}}
  station:
    type: rbd
    blocks:
      a: repairable(mttf=1 / rate, mttr=mend)
      b: repairable(mttf=1 / rate, mttr=mend)
    descriptions: {a: The duty pump}
    attributes: {Maker: {a: North, b: South}}
    crews: {fitter: {size: 1, repairs: [a, b]}}
    spares: {store: {stock: 1, lead_time: 1 wk, for: [a]}}
    standby:
      pumps: {members: [a, b], needed: 1, dormancy: 0.1, failure_to_start: 0.01, switch_over: 0.1, start_repair: 2, switch_back: true}
    top: series(pumps)
  plant:
    type: rbd
    blocks: {sets: "copies(3, repairable(mttf=1 / rate, mttr=mend))"}
    groups: {enough: "kofn(2, sets)"}
    top: enough
    rewards: {power: 50 * sets}
    loads:
      day: {supply: power, table: demand.csv, column: load (%), step: 6 h, scale: 140}
      flat: {supply: power, levels: [60, 120], step: 12 h}
  hall: {type: rbd, parts: parts.csv, top: "series(parallel(Feed A, Feed B), Cooling)"}
  book: {type: fault_tree, parts: {file: parts.xlsx, sheet: Rev C, columns: {tag: Item no, mttf: Life (yr)}}}
  causes:
    type: fault_tree
    events: {v: "exclusive(open=0.01, shut=0.02)", w: "periodic_test(rate, 300, 100, T)"}
    common_cause:
      pumps: {model: beta, members: [a, b], total: 0.01, factors: [0.1]}
      fans: {model: mgl, members: [c, d, e], total: "repairable(mttf=1 / rate, mttr=mend)", factors: [0.1, 0.3]}
      valves: {model: alpha, members: [f, g], total: exponential(rate=rate / 100), factors: [0.95, 0.05]}
    gates: {stuck: "state(v, shut)"}
    expose_gates: true
    top: or(and(a, b), atleast(2, c, d, e), and(f, g), stuck, w)
  dynamic:
    type: fault_tree
    events: {a: exponential(rate=rate), b: exponential(rate=rate), p: exponential(rate=1e-5)}
    dormancy: {b: 0.1}
    dependencies: {loss: "fdep(p, a, b)"}
    top: spare(a, b)
  leak:
    type: event_tree
    frequency: 0.1 /yr
    events: {alarm: 0.1, valve: 0.02}
    gates: {isolation: "or(alarm, valve)"}
    functions: [alarm, isolation]
    sequences:
      held: {works: [isolation]}
      seen: {works: [alarm], fails: [isolation]}
      unseen: [{fails: [alarm], factor: 0.5}, {when: alarm, factor: 0.5}]
    end_states:
      safe: [held]
      release: {sequences: [seen, unseen], consequence: 1000}
  bridge: {type: network, links: {s -- a: 0.9, a -> t: 0.8, s -- t: 0.7}, nodes: {a: 0.99}, terminals: [s, t]}
  flight:
    type: phased_mission
    events: {a: exponential(rate=rate), b: exponential(rate=2 * rate)}
    gates: {both: "and(a, b)"}
    groups: {all: "series(a, b)"}
    phases:
      climb: {duration: 1, needs: all, stress: 3}
      cruise: {duration: 10, fails: both, stress: {a: 0.5}}
  closed:
    type: queueing_network
    stations: {cpu: {service: 0.1, servers: 2, discipline: fcfs}, disk: 0.2}
    jobs: 3
    think: 1
    visits: {cpu: 2, disk: 1}
  mixed:
    type: queueing_network
    stations: {cpu: {service: 0.1, discipline: processor_sharing}, disk: 0.2}
    classes:
      own: {jobs: 2, routing: {cpu -> disk: 1, disk -> cpu: 1}}
      guests: {arrivals: 0.5, visits: {cpu: 1}, service: {cpu: 0.3}}
  tasks:
    type: task_graph
    tasks: {a: exponential(rate=1), b: exponential(rate=2), c: exponential(rate=4)}
    groups: {together: "parallel(a, b)"}
    top: series(together, c)
measures:
  load: offered
  imported: unavailability(lamp)
  bound: unreliability(door, 100)
  gain: reward(listed, gain)
  calls: reward(listed(life=100), calls)
  ruled: unavailability(ruled, 450)
  inspected: unavailability(inspected, 250)
  modular: unavailability(modular)
  weather: unavailability(weather)
  rates: unavailability(rates)
  timed: unavailability(timed)
  ageing: unreliability(ageing, 300)
  net: mttf(net)
  branching: unavailability(branching)
  by_cdf: mttf(by_cdf)
  by_survival: unreliability(by_survival, 100)
  by_age: reward(by_age, cost)
  by_calendar: unavailability(by_calendar, 100)
  backup: time_to(backup, done)
  array: unavailability(array)
  station: unavailability(station)
  day: shortfall_time(plant, day)
  flat: shortfall_amount(plant, flat)
  hall: unavailability(hall)
  book: unavailability(book)
  causes: unavailability(causes, 1050)
  dynamic: unreliability(dynamic, 500)
  release: end_state(leak, release)
  risk: risk(leak)
  bridge: availability(bridge)
  flight: unreliability(flight, 11)
  closed: throughput(closed, disk)
  mixed: utilization(mixed, cpu)
  tasks: time_to(tasks, done)
