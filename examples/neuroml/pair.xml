<Lems>
  <!-- A driven cell excites another through a synapse of our own, which tires with use. -->
  <Target component="run"/>
  <Include file="Cells.xml"/>
  <Include file="Networks.xml"/>
  <Include file="Simulation.xml"/>

  <ComponentType name="tiringSynapse" extends="baseConductanceBasedSynapse">
    <Property name="weight" dimension="none" defaultValue="1"/>
    <Parameter name="decay" dimension="time"/>
    <Parameter name="recovery" dimension="time"/>
    <Parameter name="use" dimension="none"/>
    <Dynamics>
      <StateVariable name="g" dimension="conductance" exposure="g"/>
      <StateVariable name="stock" dimension="none"/>
      <DerivedVariable name="i" dimension="current" exposure="i" value="g * (erev - v)"/>
      <TimeDerivative variable="g" value="-g / decay"/>
      <TimeDerivative variable="stock" value="(1 - stock) / recovery"/>
      <OnStart>
        <StateAssignment variable="stock" value="1"/>
      </OnStart>
      <OnEvent port="in">
        <StateAssignment variable="g" value="g + weight * gbase * stock"/>
        <StateAssignment variable="stock" value="stock * (1 - use)"/>
      </OnEvent>
    </Dynamics>
  </ComponentType>

  <tiringSynapse id="synapse" gbase="6nS" erev="0mV" decay="3ms" recovery="150ms" use="0.4"/>
  <iafRefCell id="cell" C="100pF" leakConductance="10nS" leakReversal="-70mV" thresh="-50mV" reset="-70mV" refract="4ms"/>
  <pulseGenerator id="drive" delay="20ms" duration="150ms" amplitude="250pA"/>

  <network id="pair">
    <population id="cells" component="cell" size="2"/>
    <projection id="forward" presynapticPopulation="cells" postsynapticPopulation="cells" synapse="synapse">
      <connectionWD id="0" preCellId="../cells[0]" postCellId="../cells[1]" weight="1" delay="2ms"/>
    </projection>
    <explicitInput target="cells[0]" input="drive"/>
  </network>

  <Simulation id="run" length="200ms" step="0.01ms" target="pair">
    <OutputFile id="voltages" fileName="voltages.dat">
      <OutputColumn id="driven" quantity="cells[0]/v"/>
      <OutputColumn id="excited" quantity="cells[1]/v"/>
    </OutputFile>
    <EventOutputFile id="spikes" fileName="spikes.dat" format="TIME_ID">
      <EventSelection id="0" select="cells[0]" eventPort="spike"/>
    </EventOutputFile>
  </Simulation>
</Lems>
