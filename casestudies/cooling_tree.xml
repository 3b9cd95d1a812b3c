<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <label>Loss of cooling in a data hall (illustrative)</label>
  <define-fault-tree name="Cooling">
    <define-gate name="LossOfCooling">
      <or>
        <gate name="NoChilledWater"/>
        <gate name="NoAirFlow"/>
        <gate name="NoPower"/>
      </or>
    </define-gate>
    <define-gate name="NoChilledWater">
      <and><gate name="TrainA"/><gate name="TrainB"/></and>
    </define-gate>
    <define-gate name="TrainA">
      <or><basic-event name="ChillerA"/><basic-event name="PumpA"/><gate name="NoPower"/></or>
    </define-gate>
    <define-gate name="TrainB">
      <or>
        <basic-event name="ChillerB"/><basic-event name="PumpB"/><gate name="NoPower"/>
        <house-event name="TrainBOut"/>
      </or>
    </define-gate>
    <define-gate name="NoAirFlow">
      <atleast min="2">
        <basic-event name="Fan1"/><basic-event name="Fan2"/><basic-event name="Fan3"/>
      </atleast>
    </define-gate>
    <define-gate name="NoPower">
      <and><basic-event name="Grid"/><basic-event name="Generator"/></and>
    </define-gate>
    <define-CCF-group name="Fans" model="beta-factor">
      <members><basic-event name="Fan1"/><basic-event name="Fan2"/><basic-event name="Fan3"/></members>
      <distribution><float value="5e-4"/></distribution>
      <factor level="3"><float value="0.02"/></factor>
    </define-CCF-group>
  </define-fault-tree>
  <model-data>
    <define-house-event name="TrainBOut">
      <label>True while train B is taken out for maintenance</label>
      <constant value="false"/>
    </define-house-event>
    <define-basic-event name="ChillerA"><float value="4e-3"/></define-basic-event>
    <define-basic-event name="ChillerB"><float value="4e-3"/></define-basic-event>
    <define-basic-event name="PumpA"><parameter name="pump"/></define-basic-event>
    <define-basic-event name="PumpB"><parameter name="pump"/></define-basic-event>
    <define-basic-event name="Grid"><float value="3e-4"/></define-basic-event>
    <define-basic-event name="Generator">
      <label>Fails unseen, and is tested once a year</label>
      <exponential><float value="4e-6"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-parameter name="pump">
      <lognormal-deviate><float value="1e-3"/><float value="3"/><float value="0.95"/></lognormal-deviate>
    </define-parameter>
  </model-data>
</opsa-mef>
