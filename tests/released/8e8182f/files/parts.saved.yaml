parameters:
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
models:
  parts:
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
    top: series("Feed A", "Feed B", Cooling)
