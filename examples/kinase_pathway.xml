<?xml version='1.0' encoding='UTF-8'?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="kinase_pathway" timeUnits="unit_1" extentUnits="unit_2" substanceUnits="unit_2" volumeUnits="litre">
    <listOfUnitDefinitions>
      <unitDefinition id="unit_1">
        <listOfUnits>
          <unit kind="second" exponent="1" scale="0" multiplier="0.001"/>
        </listOfUnits>
      </unitDefinition>
      <unitDefinition id="unit_2">
        <listOfUnits>
          <unit kind="mole" exponent="1" scale="0" multiplier="1e-06"/>
        </listOfUnits>
      </unitDefinition>
    </listOfUnitDefinitions>
    <listOfCompartments>
      <compartment id="cytosol" spatialDimensions="3" size="1e-12" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="Ca" compartment="cytosol" initialConcentration="0.05" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="CaM" compartment="cytosol" initialConcentration="20" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="CaCaM" compartment="cytosol" initialConcentration="0.2" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="kinase" compartment="cytosol" initialConcentration="10" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="active" compartment="cytosol" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfReactions>
      <reaction id="pump" reversible="true">
        <listOfReactants>
          <speciesReference species="Ca" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <apply>
                <times/>
                <ci>cytosol</ci>
                <cn>0.5</cn>
              </apply>
              <apply>
                <minus/>
                <ci>Ca</ci>
                <cn>0.05</cn>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="bind" reversible="true">
        <listOfReactants>
          <speciesReference species="Ca" stoichiometry="1" constant="true"/>
          <speciesReference species="CaM" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="CaCaM" stoichiometry="1" constant="true"/>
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
                    <cn>0.1</cn>
                    <ci>Ca</ci>
                  </apply>
                  <ci>CaM</ci>
                </apply>
                <apply>
                  <times/>
                  <cn>0.5</cn>
                  <ci>CaCaM</ci>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="switch_on" reversible="false">
        <listOfReactants>
          <speciesReference species="kinase" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="active" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <listOfModifiers>
          <modifierSpeciesReference species="CaCaM"/>
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide/>
              <apply>
                <times/>
                <apply>
                  <times/>
                  <apply>
                    <times/>
                    <ci>cytosol</ci>
                    <cn>0.02</cn>
                  </apply>
                  <ci>kinase</ci>
                </apply>
                <apply>
                  <power/>
                  <ci>CaCaM</ci>
                  <cn>4</cn>
                </apply>
              </apply>
              <apply>
                <plus/>
                <apply>
                  <power/>
                  <ci>CaCaM</ci>
                  <cn>4</cn>
                </apply>
                <apply>
                  <power/>
                  <cn>4</cn>
                  <cn>4</cn>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="switch_off" reversible="false">
        <listOfReactants>
          <speciesReference species="active" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="kinase" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci>cytosol</ci>
              <cn>0.002</cn>
              <ci>active</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
