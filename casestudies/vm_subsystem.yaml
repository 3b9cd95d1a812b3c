name: Virtual machines that restart on, and migrate to, a second host
doc: After R. Matos, MSc dissertation, UFPE, 2011, section 6.3. It omits μh, which is fitted.

parameters:
  λh: 1 / 2654 h
  λv: 1 / 2880 h
  λa: 1 / 336 h
  δh: 1 / 30 s
  δv: 1 / 30 s
  δa: 1 / 30 s
  mv: 1 / 5 min
  rv: 1 / 5 min
  μh: 1 / 0.375 h
  μv: 1 / 30 min
  μ1a: 1 / 20 min
  μ2a: 1 / 1 h
  cv: 0.95
  ca: 0.9

models:
  vms:
    type: ctmc
    # A state has three letters a host: the host, its own VM, its spare slot.
    # U up, F failed, D detected, M moving, R restarting, x empty.
    # A fourth is its application: f failed, d detected, p awaiting a second repair.
    transitions:
      UUxUUx -> UUxf_UUx: λa
      UUxf_UUx -> UUxd_UUx: δa
      UUxd_UUx -> UUxUUx: ca * μ1a
      UUxd_UUx -> UUxp_UUx: (1 - ca) * μ1a
      UUxp_UUx -> UUxUUx: μ2a
      UUxUUx -> UFxUUx: λv
      UFxUUx -> UDxUUx: δv
      UDxUUx -> UUxUUx: cv * μv
      UDxUUx -> UMxUUx: (1 - cv) * μv
      UMxUUx -> UxxUUR: mv
      UxxUUR -> UxxUUU: rv
      UxxUUU -> UUxUUx: mv
      UUxUUx -> FUxUUx: λh
      FUxUUx -> DxxUUR: δh
      DxxUUR -> DxxUUU: rv
      DxxUUU -> UxxUUU: μh
      UxxUUU -> UxxFUU: λh
      UxxFUU -> UxxDUU: δh
      UxxDUU -> UURDxx: 2 * rv
      # The same with the hosts swapped.
      UUxUUx -> UUx_UUxf: λa
      UUx_UUxf -> UUx_UUxd: δa
      UUx_UUxd -> UUxUUx: ca * μ1a
      UUx_UUxd -> UUx_UUxp: (1 - ca) * μ1a
      UUx_UUxp -> UUxUUx: μ2a
      UUxUUx -> UUxUFx: λv
      UUxUFx -> UUxUDx: δv
      UUxUDx -> UUxUUx: cv * μv
      UUxUDx -> UUxUMx: (1 - cv) * μv
      UUxUMx -> UURUxx: mv
      UURUxx -> UUUUxx: rv
      UUUUxx -> UUxUUx: mv
      UUxUUx -> UUxFUx: λh
      UUxFUx -> UURDxx: δh
      UURDxx -> UUUDxx: rv
      UUUDxx -> UUUUxx: μh
      UUUUxx -> FUUUxx: λh
      FUUUxx -> DUUUxx: δh
      DUUUxx -> DxxUUR: 2 * rv
    down: [UxxFUU, UxxDUU, FUUUxx, DUUUxx]
    rewards:
      capacity:
        UUxUUx: 1
        UUxf_UUx: 0.5
        UUxd_UUx: 0.5
        UUxp_UUx: 0.5
        UFxUUx: 0.5
        UDxUUx: 0.5
        UMxUUx: 0.5
        UxxUUR: 0.5
        UxxUUU: 0.75
        FUxUUx: 0.5
        DxxUUR: 0.5
        DxxUUU: 0.75
        UUx_UUxf: 0.5
        UUx_UUxd: 0.5
        UUx_UUxp: 0.5
        UUxUFx: 0.5
        UUxUDx: 0.5
        UUxUMx: 0.5
        UURUxx: 0.5
        UUUUxx: 0.75
        UUxFUx: 0.5
        UURDxx: 0.5
        UUUDxx: 0.75

measures:
  MTTF: equivalent_mttf(vms)
  COA: reward(vms, capacity)
  cost: >
    2 / λh^0.3 + 2 / λv^0.3 + 2 / λa^0.3
    + 4 * (sqrt(μh) + sqrt(μv) + sqrt(μ1a) + sqrt(μ2a)) + 12
    + mv^0.2 + rv^0.2 + 2 + 20
