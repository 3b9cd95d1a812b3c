name: Two virtualized servers that share a storage network
doc: >
  After R. Matos, MSc dissertation, UFPE, 2011, section 6.3. The values for the hardware, the VMM and
  the SAN are illustrative. The tree treats the VMs as independent of the hosts, an approximation.

parameters:
  # Hardware and storage
  mttf_cpu: 2500000 h
  mttf_mem: 480000 h
  mttf_pwr: 670000 h
  mttf_net: 120000 h
  mttf_cool: 3100000 h
  mttf_san: 20000000 h
  summon: {value: 30 min, doc: Mean time for a repairer to arrive}
  mttr_cpu: 30 min
  mttr_mem: 30 min
  mttr_pwr: 30 min
  mttr_net: 30 min
  mttr_cool: 30 min
  mttr_san: 30 min
  mttr2_pwr: 1 h
  mttr2_net: 1 h
  mttr2_cool: 1 h
  mttr2_san: 1 h
  copy_san: 20 min
  # The virtual machine monitor
  mttf_vmm: 2880 h
  detect_vmm: 30 s
  reboot_vmm: 10 min
  mttr_vmm: 1 h
  c_vmm: {value: 0.9, doc: Probability that a reboot cures the VMM}
  # Virtual machines and applications
  mttf_vm: 2880 h
  mttf_app: 336 h
  detect_host: 30 s
  detect_vm: 30 s
  detect_app: 30 s
  migrate_vm: 5 min
  restart_vm: 5 min
  mttr_vm: 30 min
  mttr1_app: 20 min
  mttr2_app: 1 h
  c_vm: 0.95
  c_app: 0.9

models:
  system:
    type: fault_tree
    events:
      host1: host
      host2: host
      san: san
      vms: vms
    top: or(and(host1, host2), san, vms)

  host:
    type: fault_tree
    events:
      cpu: bank(n=2, mttf=mttf_cpu, mttr=mttr_cpu)
      mem: bank(n=4, mttf=mttf_mem, mttr=mttr_mem)
      pwr: duplex(mttf=mttf_pwr, mttr=mttr_pwr, mttr2=mttr2_pwr)
      net: duplex(mttf=mttf_net, mttr=mttr_net, mttr2=mttr2_net)
      cool: duplex(mttf=mttf_cool, mttr=mttr_cool, mttr2=mttr2_cool)
      vmm: vmm
    top: or(cpu, mem, pwr, net, cool, vmm)

  bank:
    type: ctmc
    doc: n parts, all needed.
    inputs: [n, mttf, mttr]
    transitions:
      UP -> DN: n / mttf
      DN -> RP: 1 / summon
      RP -> UP: 1 / mttr
    up: [UP]

  duplex:
    type: ctmc
    doc: Two parts, of which one is enough.
    inputs: [mttf, mttr, mttr2]
    transitions:
      UP -> U1: 2 / mttf
      U1 -> RP: 1 / summon
      U1 -> DN: 1 / mttf
      DN -> DW: 1 / summon
      RP -> UP: 1 / mttr
      RP -> DW: 1 / mttf
      DW -> UP: 1 / mttr2
    up: [UP, U1, RP]

  san:
    type: ctmc
    doc: A mirrored pair, which is copied after a repair.
    transitions:
      UP -> U1: 2 / mttf_san
      U1 -> RP: 1 / summon
      RP -> CP: 1 / mttr_san
      CP -> UP: 1 / copy_san
      U1 -> DN: 1 / mttf_san
      RP -> DW: 1 / mttf_san
      CP -> DW: 1 / mttf_san
      DN -> DW: 1 / summon
      DW -> UP: 1 / mttr2_san
    up: [UP, U1, RP, CP]

  vmm:
    type: ctmc
    doc: A failure is detected, then cured by a reboot or else by a repairer.
    transitions:
      UP -> DN: 1 / mttf_vmm
      DN -> DT: 1 / detect_vmm
      DT -> UP: c_vmm / reboot_vmm
      DT -> DW: (1 - c_vmm) / reboot_vmm
      DW -> RP: 1 / summon
      RP -> UP: 1 / mttr_vmm
    up: [UP]

  vms:
    type: ctmc
    inputs:
      host_mttf: equivalent_mttf(host)
      host_mttr: equivalent_mttr(host)
    # A state has three letters a host: the host, its own VM, its spare slot.
    # U up, F failed, D detected, M moving, R restarting, x empty.
    # A fourth is its application: f failed, d detected, p awaiting a second repair.
    transitions:
      UUxUUx -> UUxf_UUx: 1 / mttf_app
      UUxf_UUx -> UUxd_UUx: 1 / detect_app
      UUxd_UUx -> UUxUUx: c_app / mttr1_app
      UUxd_UUx -> UUxp_UUx: (1 - c_app) / mttr1_app
      UUxp_UUx -> UUxUUx: 1 / mttr2_app
      UUxUUx -> UFxUUx: 1 / mttf_vm
      UFxUUx -> UDxUUx: 1 / detect_vm
      UDxUUx -> UUxUUx: c_vm / mttr_vm
      UDxUUx -> UMxUUx: (1 - c_vm) / mttr_vm
      UMxUUx -> UxxUUR: 1 / migrate_vm
      UxxUUR -> UxxUUU: 1 / restart_vm
      UxxUUU -> UUxUUx: 1 / migrate_vm
      UUxUUx -> FUxUUx: 1 / host_mttf
      FUxUUx -> DxxUUR: 1 / detect_host
      DxxUUR -> DxxUUU: 1 / restart_vm
      DxxUUU -> UxxUUU: 1 / host_mttr
      UxxUUU -> UxxFUU: 1 / host_mttf
      UxxFUU -> UxxDUU: 1 / detect_host
      UxxDUU -> UURDxx: 2 / restart_vm
      # The same with the hosts swapped.
      UUxUUx -> UUx_UUxf: 1 / mttf_app
      UUx_UUxf -> UUx_UUxd: 1 / detect_app
      UUx_UUxd -> UUxUUx: c_app / mttr1_app
      UUx_UUxd -> UUx_UUxp: (1 - c_app) / mttr1_app
      UUx_UUxp -> UUxUUx: 1 / mttr2_app
      UUxUUx -> UUxUFx: 1 / mttf_vm
      UUxUFx -> UUxUDx: 1 / detect_vm
      UUxUDx -> UUxUUx: c_vm / mttr_vm
      UUxUDx -> UUxUMx: (1 - c_vm) / mttr_vm
      UUxUMx -> UURUxx: 1 / migrate_vm
      UURUxx -> UUUUxx: 1 / restart_vm
      UUUUxx -> UUxUUx: 1 / migrate_vm
      UUxUUx -> UUxFUx: 1 / host_mttf
      UUxFUx -> UURDxx: 1 / detect_host
      UURDxx -> UUUDxx: 1 / restart_vm
      UUUDxx -> UUUUxx: 1 / host_mttr
      UUUUxx -> FUUUxx: 1 / host_mttf
      FUUUxx -> DUUUxx: 1 / detect_host
      DUUUxx -> DxxUUR: 2 / restart_vm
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
  unavailability: unavailability(system)
  downtime_minutes_a_year: downtime(system)
  equivalent_mttf: equivalent_mttf(system)
  equivalent_mttr: equivalent_mttr(system)
  capacity: reward(vms, capacity)
