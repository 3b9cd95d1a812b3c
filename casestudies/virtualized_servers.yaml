name: Two virtualized servers that share a storage network
doc: >
  After R. Matos, MSc dissertation, UFPE, 2011, section 6.3. The values for the hardware, the VMM and
  the SAN are illustrative, as are all ranges, distributions and costs.
  The tree treats the VMs as independent of the hosts, an approximation.

parameters:
  # Hardware and storage
  mttf_cpu: 2500000 h
  mttf_mem:
    value: 480000 h
    range: [480000 h, 2400000 h]
    distribution: lognormal(480000 h, 3)
  mttf_pwr: 670000 h
  mttf_net: 120000 h
  mttf_cool: 3100000 h
  mttf_san: 20000000 h
  summon:
    value: 30 min
    doc: Mean time for a repairer to arrive
    range: [5 min, 30 min]
    distribution: triangular(10 min, 20 min, 60 min)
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
  mttf_vmm:
    value: 2880 h
    range: [2880 h, 14400 h]
    distribution: lognormal(2880 h, 2)
  detect_vmm: 30 s
  reboot_vmm:
    value: 10 min
    range: [2 min, 10 min]
    distribution: uniform(5 min, 15 min)
  mttr_vmm:
    value: 1 h
    range: [15 min, 1 h]
    distribution: gamma(4, 15 min)
  c_vmm:
    value: 0.9
    doc: Probability that a reboot cures the VMM
    range: [0.9, 0.99]
    distribution: beta(27, 3)
  # Virtual machines and applications
  mttf_vm: 2880 h
  mttf_app: 336 h
  detect_host: 30 s
  detect_vm: 30 s
  detect_app: 30 s
  migrate_vm:
    value: 5 min
    range: [1 min, 5 min]
    distribution: uniform(2 min, 8 min)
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
      cpu: part_bank(n=2, mttf=mttf_cpu, summon=summon, mttr=mttr_cpu)
      mem: part_bank(n=4, mttf=mttf_mem, summon=summon, mttr=mttr_mem)
      pwr: duplex_parts(mttf=mttf_pwr, summon=summon, mttr=mttr_pwr, mttr2=mttr2_pwr)
      net: duplex_parts(mttf=mttf_net, summon=summon, mttr=mttr_net, mttr2=mttr2_net)
      cool: duplex_parts(mttf=mttf_cool, summon=summon, mttr=mttr_cool, mttr2=mttr2_cool)
      vmm: vmm
    top: or(cpu, mem, pwr, net, cool, vmm)

  san:
    type: mirrored_storage
    inputs: {mttf: mttf_san, summon: summon, mttr: mttr_san, copy: copy_san, mttr2: mttr2_san}

  vmm:
    type: hypervisor
    inputs:
      mttf: mttf_vmm
      detection: detect_vmm
      reboot: reboot_vmm
      coverage: c_vmm
      summon: summon
      mttr: mttr_vmm

  vms:
    type: vm_pair
    inputs:
      host_mttf: equivalent_mttf(host)
      host_mttr: equivalent_mttr(host)
      host_detection: detect_host
      migration: migrate_vm
      restart: restart_vm
      vm_mttf: mttf_vm
      vm_detection: detect_vm
      vm_mttr: mttr_vm
      vm_coverage: c_vm
      app_mttf: mttf_app
      app_detection: detect_app
      app_mttr: mttr1_app
      app_mttr2: mttr2_app
      app_coverage: c_app

measures:
  unavailability: unavailability(system)
  downtime_minutes_a_year: downtime(system)
  equivalent_mttf: equivalent_mttf(system)
  equivalent_mttr: equivalent_mttr(system)
  capacity: reward(vms, capacity)
  # In thousands: 100 as it stands, and more for each improvement.
  cost: >
    100 + 40 * log(mttf_vmm / 2880 h) + 10 * log(mttf_mem / 480000 h) + 12 * log(0.1 / (1 - c_vmm))
    + 8 * (10 min / reboot_vmm - 1) + 6 * (1 h / mttr_vmm - 1) + 10 * (30 min / summon - 1)
    + 2 * (5 min / migrate_vm - 1)
