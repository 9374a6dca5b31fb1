<?xml version='1.0' encoding='UTF-8'?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="bouton_calcium" timeUnits="second" extentUnits="unit_1" substanceUnits="unit_1" volumeUnits="litre">
    <listOfUnitDefinitions>
      <unitDefinition id="unit_1">
        <listOfUnits>
          <unit kind="mole" exponent="1" scale="0" multiplier="1e-06"/>
        </listOfUnits>
      </unitDefinition>
      <unitDefinition id="unit_2">
        <listOfUnits>
          <unit kind="second" exponent="-1" scale="0" multiplier="1"/>
        </listOfUnits>
      </unitDefinition>
    </listOfUnitDefinitions>
    <listOfCompartments>
      <compartment id="cytosol" spatialDimensions="3" size="2e-16" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="Ca" compartment="cytosol" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="buffer" compartment="cytosol" initialConcentration="50" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="CaB" compartment="cytosol" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="channel" compartment="cytosol" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="first" value="0.6" units="second" constant="true"/>
      <parameter id="last" value="1.1" units="second" constant="true"/>
      <parameter id="period" value="0.05" units="second" constant="true"/>
      <parameter id="open_for" value="0.001" units="second" constant="true"/>
      <parameter id="ions" value="100000" units="unit_2" constant="true"/>
      <parameter id="phase" constant="false"/>
      <parameter id="inflow" constant="false"/>
    </listOfParameters>
    <listOfRules>
      <assignmentRule variable="phase">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <minus/>
            <apply>
              <minus/>
              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
              <ci>first</ci>
            </apply>
            <apply>
              <times/>
              <ci>period</ci>
              <apply>
                <floor/>
                <apply>
                  <divide/>
                  <apply>
                    <minus/>
                    <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                    <ci>first</ci>
                  </apply>
                  <ci>period</ci>
                </apply>
              </apply>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="inflow">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <piecewise>
            <piece>
              <ci>ions</ci>
              <apply>
                <and/>
                <apply>
                  <geq/>
                  <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                  <ci>first</ci>
                </apply>
                <apply>
                  <lt/>
                  <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                  <ci>last</ci>
                </apply>
                <apply>
                  <lt/>
                  <ci>phase</ci>
                  <ci>open_for</ci>
                </apply>
              </apply>
            </piece>
            <otherwise>
              <cn>0</cn>
            </otherwise>
          </piecewise>
        </math>
      </assignmentRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="entry" reversible="false">
        <listOfReactants>
          <speciesReference species="channel" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="channel" stoichiometry="1" constant="true"/>
          <speciesReference species="Ca" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci>cytosol</ci>
              <ci>inflow</ci>
              <ci>channel</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="bind" reversible="true">
        <listOfReactants>
          <speciesReference species="Ca" stoichiometry="1" constant="true"/>
          <speciesReference species="buffer" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="CaB" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci>cytosol</ci>
              <apply>
                <minus/>
                <apply>
                  <times/>
                  <apply>
                    <times/>
                    <cn>20</cn>
                    <ci>Ca</ci>
                  </apply>
                  <ci>buffer</ci>
                </apply>
                <apply>
                  <times/>
                  <cn>200</cn>
                  <ci>CaB</ci>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="extrude" reversible="false">
        <listOfReactants>
          <speciesReference species="Ca" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci>cytosol</ci>
              <cn>1500</cn>
              <ci>Ca</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
