<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <define-initiating-event name="leak" event-tree="leak"><parameter name="leak_frequency"/></define-initiating-event>
  <define-event-tree name="leak">
    <define-functional-event name="alarm"/>
    <define-functional-event name="valve"/>
    <define-sequence name="held"/>
    <define-sequence name="seen"/>
    <define-sequence name="unseen"/>
    <initial-state><fork functional-event="alarm"><path state="success"><collect-formula><not><basic-event name="alarm"/></not></collect-formula><fork functional-event="valve"><path state="success"><collect-formula><not><basic-event name="valve"/></not></collect-formula><sequence name="held"/></path><path state="failure"><collect-formula><basic-event name="valve"/></collect-formula><sequence name="seen"/></path></fork></path><path state="failure"><collect-formula><basic-event name="alarm"/></collect-formula><sequence name="unseen"/></path></fork></initial-state>
  </define-event-tree>
  <define-fault-tree name="leak">
  </define-fault-tree>
  <model-data>
    <define-basic-event name="alarm"><float value="0.1"/></define-basic-event>
    <define-basic-event name="valve"><float value="0.02"/></define-basic-event>
    <define-parameter name="leak_frequency"><float value="1.1415525114155251e-05"/></define-parameter>
  </model-data>
</opsa-mef>
