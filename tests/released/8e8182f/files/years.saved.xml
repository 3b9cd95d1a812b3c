<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <define-fault-tree name="pair">
    <define-gate name="pair"><and><basic-event name="a"/><basic-event name="b"/></and></define-gate>
  </define-fault-tree>
  <model-data>
    <define-parameter name="rate"><float value="0.1"/></define-parameter>
    <define-basic-event name="a"><exponential><parameter name="rate"/><system-mission-time/></exponential></define-basic-event>
    <define-basic-event name="b"><exponential><float value="0.2"/><system-mission-time/></exponential></define-basic-event>
  </model-data>
</opsa-mef>
