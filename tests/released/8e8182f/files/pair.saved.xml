<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <define-fault-tree name="site">
    <define-gate name="site"><or><basic-event name="feed"/><gate name="gate"/></or></define-gate>
    <define-gate name="gate"><and><basic-event name="servers_1"/><basic-event name="servers_2"/></and></define-gate>
  </define-fault-tree>
  <model-data>
    <define-parameter name="power"><float value="5e-07"/></define-parameter>
    <define-parameter name="repair"><float value="8.0"/></define-parameter>
    <define-basic-event name="feed"><GLM><float value="0.0"/><parameter name="power"/><div><float value="1.0"/><parameter name="repair"/></div><system-mission-time/></GLM></define-basic-event>
    <define-parameter name="mttf"><label>Of a server</label><float value="2000.0"/></define-parameter>
    <define-basic-event name="servers_1"><GLM><float value="0.0"/><div><float value="1.0"/><parameter name="mttf"/></div><div><float value="1.0"/><parameter name="repair"/></div><system-mission-time/></GLM></define-basic-event>
    <define-basic-event name="servers_2"><GLM><float value="0.0"/><div><float value="1.0"/><parameter name="mttf"/></div><div><float value="1.0"/><parameter name="repair"/></div><system-mission-time/></GLM></define-basic-event>
  </model-data>
</opsa-mef>
