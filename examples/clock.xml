<?xml version='1.0' encoding='UTF-8'?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="clock" timeUnits="unit_1" extentUnits="unit_2" substanceUnits="unit_2" volumeUnits="litre">
    <listOfUnitDefinitions>
      <unitDefinition id="unit_1">
        <listOfUnits>
          <unit kind="second" exponent="1" scale="0" multiplier="3600"/>
        </listOfUnits>
      </unitDefinition>
      <unitDefinition id="unit_2">
        <listOfUnits>
          <unit kind="mole" exponent="1" scale="0" multiplier="1e-09"/>
        </listOfUnits>
      </unitDefinition>
      <unitDefinition id="unit_3">
        <listOfUnits>
          <unit kind="mole" exponent="1" scale="0" multiplier="1e-09"/>
          <unit kind="litre" exponent="-1" scale="0" multiplier="1"/>
          <unit kind="second" exponent="-1" scale="0" multiplier="3600"/>
        </listOfUnits>
      </unitDefinition>
      <unitDefinition id="unit_4">
        <listOfUnits>
          <unit kind="mole" exponent="1" scale="0" multiplier="1e-09"/>
          <unit kind="litre" exponent="-1" scale="0" multiplier="1"/>
        </listOfUnits>
      </unitDefinition>
      <unitDefinition id="unit_5">
        <listOfUnits>
          <unit kind="second" exponent="-1" scale="0" multiplier="3600"/>
        </listOfUnits>
      </unitDefinition>
    </listOfUnitDefinitions>
    <listOfCompartments>
      <compartment id="cell" spatialDimensions="3" size="5e-13" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="mRNA" compartment="cell" initialConcentration="0.5" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="protein" compartment="cell" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="repressor" compartment="cell" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="transcription" value="3" units="unit_3" constant="true"/>
      <parameter id="K" value="1" units="unit_4" constant="true"/>
      <parameter id="hill" value="12" constant="true"/>
      <parameter id="k" value="0.5" units="unit_5" constant="true"/>
      <parameter id="decay" value="0.2" units="unit_5" constant="true"/>
      <parameter id="drug" value="0" units="unit_5" constant="false"/>
    </listOfParameters>
    <listOfRules>
      <rateRule variable="drug">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <apply>
              <minus/>
              <cn>0.15</cn>
            </apply>
            <ci>drug</ci>
          </apply>
        </math>
      </rateRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="transcribe" reversible="false">
        <listOfProducts>
          <speciesReference species="mRNA" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <listOfModifiers>
          <modifierSpeciesReference species="repressor"/>
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide/>
              <apply>
                <times/>
                <ci>cell</ci>
                <ci>transcription</ci>
              </apply>
              <apply>
                <plus/>
                <cn>1</cn>
                <apply>
                  <power/>
                  <apply>
                    <divide/>
                    <ci>repressor</ci>
                    <ci>K</ci>
                  </apply>
                  <ci>hill</ci>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="translate" reversible="false">
        <listOfReactants>
          <speciesReference species="mRNA" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="mRNA" stoichiometry="1" constant="true"/>
          <speciesReference species="protein" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci>cell</ci>
              <ci>k</ci>
              <ci>mRNA</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="activate" reversible="false">
        <listOfReactants>
          <speciesReference species="protein" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="repressor" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci>cell</ci>
              <ci>decay</ci>
              <ci>protein</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="degrade_mRNA" reversible="false">
        <listOfReactants>
          <speciesReference species="mRNA" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci>cell</ci>
              <apply>
                <plus/>
                <ci>decay</ci>
                <ci>drug</ci>
              </apply>
              <ci>mRNA</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="degrade_repressor" reversible="false">
        <listOfReactants>
          <speciesReference species="repressor" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci>cell</ci>
              <ci>decay</ci>
              <ci>repressor</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
    <listOfEvents>
      <event id="dose" useValuesFromTriggerTime="true">
        <trigger initialValue="false" persistent="true">
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <geq/>
              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
              <cn>60</cn>
            </apply>
          </math>
        </trigger>
        <listOfEventAssignments>
          <eventAssignment variable="drug">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <cn>4</cn>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
    </listOfEvents>
  </model>
</sbml>
