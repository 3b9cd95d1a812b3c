name: Every key
doc: Each key of the model file is used once or more.
author: A. Author
date: 2026-01-01
revision: B
parameters:
  rate:
    value: 1e-3 /h
    doc: Of one part
    range:
      - 1e-4
      - 1e-2
    distribution: lognormal(1e-3, 2)
  mend:
    value: 8 h
    distribution: uniform(4, 12)
  T:
    value: 1000
    clock: true
  offered:
    value: 8 + (0.1 * offered)
    guess: 8
  hinge_lambda: 0.0001
  burn: 0.01
  BR-101.rate:
    value: 0.0027 /yr
    doc: 'Breaker: failure rate'
  BR-101.mttr:
    value: 4 h
    doc: 'Breaker: mean time to repair'
  TR-102.rate:
    value: 0.006 /yr
    doc: 'Transformer: failure rate'
  TR-102.mttr:
    value: 120 h
    doc: 'Transformer: mean time to repair'
  BR-201.rate:
    value: 0.0027 /yr
    doc: 'Breaker: failure rate'
  BR-201.mttr:
    value: 4 h
    doc: 'Breaker: mean time to repair'
  TR-202.rate:
    value: 0.006 /yr
    doc: 'Transformer: failure rate'
  TR-202.mttr:
    value: 120 h
    doc: 'Transformer: mean time to repair'
  FN-301.rate:
    value: 20000 FIT
    doc: 'Fan: failure rate'
  FN-301.mttr:
    value: 8 h
    doc: 'Fan: mean time to repair'
  RE-302.mttf:
    value: 2000000 h
    doc: 'Relay: mean time to failure'
  RE-302.mttr:
    value: 3 h
    doc: 'Relay: mean time to repair'
  P-1.mttf:
    value: 3 yr
    doc: 'P-1: mean time to failure'
  P-1.mttr:
    value: 24 h
    doc: 'P-1: mean time to repair'
  V-1.mttf:
    value: 20 yr
    doc: 'V-1: mean time to failure'
  V-1.mttr:
    value: 4 h
    doc: 'V-1: mean time to repair'
correlations:
  - between:
      - rate
      - mend
    rank: 0.5
copula: diagonal_band
models:
  listed:
    type: ctmc
    doc: A chain of listed states.
    inputs:
      life: 500
    up:
      - up
      - worn
    rewards:
      gain:
        up: 2
        worn: 1
    impulses:
      calls:
        worn -> down: 3
    repairs:
      - down -> up
    transitions:
      up -> worn: 1 / life
      worn -> down: rate
      down -> up: delay(mean=mend, phases=2)
    initial:
      up: 0.75
      worn: 0.25
    states:
      - up
      - worn
      - down
  ruled:
    type: ctmc
    down: n == 2
    scheduled:
      visit:
        every: 300
        first: 100
        when: n > 0
        then:
          n: n - 1
    variables:
      n: 0
      hit: 0
    rules:
      fail:
        when: n < 2
        rate: (2 - n) * rate
        then:
          hit: 1
      lost:
        when: hit == 1
        weight: 0.9
        priority: 1
        then:
          hit: 0
          n: n + 1
      masked:
        when: hit == 1
        weight: 0.1
        priority: 1
        then:
          hit: 0
  inspected:
    type: ctmc
    down:
      - down
    scheduled:
      test:
        every: 100
        moves:
          down -> up: 0.9
    transitions:
      up -> down: rate
  modular:
    type: ctmc
    down: (x + y) == 2
    variables:
      x: 0
      y: 0
    ranges:
      x:
        - 0
        - 1
      y:
        - 0
        - 1
    starts: (x + y) == 0
    labels:
      dark: (x + y) == 2
    modules:
      first:
        - when: x == 0
          branches:
            - rate: rate
              then:
                x: 1
        - action: mended
          when: x == 1
          branches:
            - rate: 1 / mend
              then:
                x: 0
      second:
        - when: y == 0
          branches:
            - rate: rate
              then:
                y: 1
        - action: mended
          when: y == 1
          branches:
            - rate: 1
              then:
                y: 0
  weather:
    type: dtmc
    down:
      - down
    transitions:
      up -> slow: 0.08
      up -> down: 0.02
      slow -> up: 0.5
      slow -> down: 0.1
      down -> up: 1
    states:
      - up
      - slow
      - down
  rates:
    type: ctmc
    down:
      - down
    transitions:
      up -> down: 0.01
      down -> up: 0.5
    states:
      - up
      - down
  timed:
    type: ctmc
    down:
      - down
    timers:
      service: 400
    transitions:
      up -> worn: rate
      worn -> down: 2 * rate
      worn -> up: service
      up -> up: service
      down -> up: 1 / mend
  ageing:
    type: ctmc
    down:
      - down
    time_varying: true
    transitions:
      up -> down: rate * (1 + (T / 500))
  net:
    type: srn
    down: down == 2
    places:
      up: 3
      down: 0
    transitions:
      fail:
        rate: up * rate
        consume:
          up: 1
        produce:
          down: 1
        inhibit:
          down: 2
      fix:
        when: up > 0
        rate: 1 / mend
        consume:
          down: 1
        produce:
          up: 1
  branching:
    type: semi_markov
    up:
      - up
    transitions:
      up -> down: weibull(shape=2, scale=900)
      down -> up: deterministic(time=1)
      down -> shop: deterministic(time=2)
      shop -> up: lognormal(median=20, sigma=0.5)
    probabilities:
      down -> up: 0.9
      down -> shop: 0.1
  by_cdf:
    type: lifetime
    cdf: 1 - exp(-((rate * t) ^ 2))
  by_survival:
    type: lifetime
    survival: exp((-rate) * t)
  by_age:
    type: maintained
    life: weibull(shape=2, scale=900)
    repair_time: mend
    replace_at_age: 500
    replacement_time: 2
    rewards:
      cost:
        failed: 10
    impulses:
      cost:
        corrective: 100
  by_calendar:
    type: maintained
    life: weibull(shape=2, scale=900)
    repair_time: mend
    replace_every: 500
    replace_first: 200
  backup:
    type: job
    work: 10 h
    resume:
      pause:
        rate: 0.1
        repair: 0.2
    restart:
      crash:
        rate: 0.02
        repair: 0.5
  array:
    type: ctmc
    doc: Four disks
    inputs:
      disks: 4
      mttf: 1 / rate
      rebuild: 2
      restore: 5
      read_error: 0
    down:
      - lost
    transitions:
      whole -> one_out: disks / mttf
      one_out -> lost: ((disks - 1) / mttf) + (read_error / rebuild)
      one_out -> whole: (1 - read_error) / rebuild
      lost -> whole: 1 / restore
  station:
    type: rbd
    descriptions:
      a: The duty pump
    attributes:
      Maker:
        a: North
        b: South
    blocks:
      a: repairable(mttf=1 / rate, mttr=mend)
      b: repairable(mttf=1 / rate, mttr=mend)
    standby:
      pumps:
        members:
          - a
          - b
        needed: 1
        dormancy: 0.1
        failure_to_start: 0.01
        switch_over: 0.1
        start_repair: 2
        switch_back: true
    crews:
      fitter:
        size: 1
        repairs:
          - a
          - b
    spares:
      store:
        stock: 1
        lead_time: 1 wk
        for:
          - a
    top: series(pumps)
  plant:
    type: rbd
    blocks:
      sets: copies(3, repairable(mttf=1 / rate, mttr=mend))
    groups:
      enough: kofn(2, sets)
    rewards:
      power: 50 * sets
    top: enough
    loads:
      day:
        supply: power
        step: 6 h
        scale: 140
        levels:
          - 0.45
          - 0.7
          - 1
          - 0.8
      flat:
        supply: power
        step: 12 h
        scale: 1
        levels:
          - 60
          - 120
  hall:
    type: rbd
    attributes:
      Subsystem:
        BR-101: Feed A
        TR-102: Feed A
        BR-201: Feed B
        TR-202: Feed B
        FN-301: Cooling
        RE-302: Cooling
      Type:
        BR-101: Breaker
        TR-102: Transformer
        BR-201: Breaker
        TR-202: Transformer
        FN-301: Fan
        RE-302: Relay
    blocks:
      BR-101: copies(2, repairable(mttf=1 / "BR-101.rate", mttr="BR-101.mttr"))
      TR-102: repairable(mttf=1 / "TR-102.rate", mttr="TR-102.mttr")
      BR-201: copies(2, repairable(mttf=1 / "BR-201.rate", mttr="BR-201.mttr"))
      TR-202: repairable(mttf=1 / "TR-202.rate", mttr="TR-202.mttr")
      FN-301: copies(3, repairable(mttf=1 / "FN-301.rate", mttr="FN-301.mttr"))
      RE-302: repairable(mttf="RE-302.mttf", mttr="RE-302.mttr")
    groups:
      Feed A: series(series("BR-101"), "TR-102")
      Feed B: series(series("BR-201"), "TR-202")
      Cooling: series(kofn(2, "FN-301"), "RE-302")
    top: series(parallel("Feed A", "Feed B"), Cooling)
  book:
    type: fault_tree
    events:
      P-1: copies(2, repairable(mttf="P-1.mttf", mttr="P-1.mttr"))
      V-1: repairable(mttf="V-1.mttf", mttr="V-1.mttr")
    top: or(atleast(2, "P-1"), "V-1")
  causes:
    type: fault_tree
    events:
      v: exclusive(open=0.01, shut=0.02)
      w: periodic_test(rate, 300, 100, T)
    gates:
      stuck: state(v, shut)
    common_cause:
      pumps:
        model: beta
        members:
          - a
          - b
        total: 0.01
        factors:
          - 0.1
      fans:
        model: mgl
        members:
          - c
          - d
          - e
        total: repairable(mttf=1 / rate, mttr=mend)
        factors:
          - 0.1
          - 0.3
      valves:
        model: alpha
        members:
          - f
          - g
        total: exponential(rate=rate / 100)
        factors:
          - 0.95
          - 0.05
    expose_gates: true
    top: or(and(a, b), atleast(2, c, d, e), and(f, g), stuck, w)
  dynamic:
    type: fault_tree
    events:
      a: exponential(rate=rate)
      b: exponential(rate=rate)
      p: exponential(rate=1e-5)
    dependencies:
      loss: fdep(p, a, b)
    dormancy:
      b: 0.1
    top: spare(a, b)
  leak:
    type: event_tree
    events:
      alarm: 0.1
      valve: 0.02
    gates:
      isolation: or(alarm, valve)
    frequency: 0.1 /yr
    functions:
      alarm:
      isolation:
    sequences:
      held:
        - works:
            - isolation
      seen:
        - works:
            - alarm
          fails:
            - isolation
      unseen:
        - fails:
            - alarm
          factor: 0.5
        - when: alarm
          factor: 0.5
    end_states:
      safe:
        sequences:
          - held
      release:
        sequences:
          - seen
          - unseen
        consequence: 1000
  bridge:
    type: network
    links:
      s -- a: 0.9
      a -> t: 0.8
      s -- t: 0.7
    nodes:
      a: 0.99
    terminals:
      - s
      - t
  flight:
    type: phased_mission
    events:
      a: exponential(rate=rate)
      b: exponential(rate=2 * rate)
    gates:
      both: and(a, b)
    groups:
      all: series(a, b)
    phases:
      climb:
        duration: 1
        needs: all
        stress: 3
      cruise:
        duration: 10
        fails: both
        stress:
          a: 0.5
  closed:
    type: queueing_network
    stations:
      cpu:
        service: 0.1
        servers: 2
        discipline: fcfs
      disk:
        service: 0.2
    jobs: 3
    think: 1
    visits:
      cpu: 2
      disk: 1
  mixed:
    type: queueing_network
    stations:
      cpu:
        service: 0.1
        discipline: processor_sharing
      disk:
        service: 0.2
    classes:
      own:
        jobs: 2
        routing:
          cpu -> disk: 1
          disk -> cpu: 1
      guests:
        arrivals: 0.5
        visits:
          cpu: 1
        service:
          cpu: 0.3
  tasks:
    type: task_graph
    tasks:
      a: exponential(rate=1)
      b: exponential(rate=2)
      c: exponential(rate=4)
    groups:
      together: parallel(a, b)
    top: series(together, c)
  door:
    type: fault_tree
    events:
      lock: exponential(rate=rate)
      hinge: exponential(rate=hinge_lambda)
    gates:
      door: or(lock, hinge)
    top: door
  lamp:
    type: ctmc
    down: x == 1
    variables:
      x: 0
    ranges:
      x:
        - 0
        - 1
    labels:
      down: x == 1
    modules:
      lamp:
        - when: x == 0
          branches:
            - rate: burn
              then:
                x: 1
        - when: x == 1
          branches:
            - rate: 0.5
              then:
                x: 0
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
