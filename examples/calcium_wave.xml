<?xml version='1.0' encoding='UTF-8'?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="calcium_wave" timeUnits="unit_1" extentUnits="unit_2" substanceUnits="unit_2" volumeUnits="litre">
    <listOfUnitDefinitions>
      <unitDefinition id="unit_1">
        <listOfUnits>
          <unit kind="second" exponent="1" scale="0" multiplier="0.001"/>
        </listOfUnits>
      </unitDefinition>
      <unitDefinition id="unit_2">
        <listOfUnits>
          <unit kind="mole" exponent="1" scale="0" multiplier="0.001"/>
        </listOfUnits>
      </unitDefinition>
    </listOfUnitDefinitions>
    <listOfCompartments>
      <compartment id="cytosol" spatialDimensions="3" size="0.8" constant="true"/>
      <compartment id="er" spatialDimensions="3" size="0.2" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="Ca" compartment="cytosol" initialConcentration="0.0001" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="IP3" compartment="cytosol" initialConcentration="0.1" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="true"/>
      <species id="Ca_er" compartment="er" initialConcentration="0.0081" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="h" value="0.8" constant="false"/>
      <parameter id="molecules_in_1_mM" value="602214.076" constant="true"/>
      <parameter id="c" constant="false"/>
      <parameter id="wall" constant="false"/>
      <parameter id="m" constant="false"/>
    </listOfParameters>
    <listOfRules>
      <assignmentRule variable="c">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <cn>1000</cn>
            <ci>Ca</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="wall">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide/>
            <apply>
              <plus/>
              <ci>cytosol</ci>
              <ci>er</ci>
            </apply>
            <ci>molecules_in_1_mM</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="m">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide/>
            <apply>
              <times/>
              <apply>
                <divide/>
                <ci>IP3</ci>
                <apply>
                  <plus/>
                  <ci>IP3</ci>
                  <cn>0.15</cn>
                </apply>
              </apply>
              <ci>c</ci>
            </apply>
            <apply>
              <plus/>
              <ci>c</ci>
              <cn>0.4</cn>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <rateRule variable="h">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide/>
            <apply>
              <minus/>
              <apply>
                <divide/>
                <cn>1</cn>
                <apply>
                  <plus/>
                  <cn>1</cn>
                  <apply>
                    <divide/>
                    <ci>c</ci>
                    <cn>0.3</cn>
                  </apply>
                </apply>
              </apply>
              <ci>h</ci>
            </apply>
            <cn>2000</cn>
          </apply>
        </math>
      </rateRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="uptake" reversible="false">
        <listOfReactants>
          <speciesReference species="Ca" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="Ca_er" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide/>
              <apply>
                <times/>
                <apply>
                  <times/>
                  <ci>wall</ci>
                  <cn>0.3913</cn>
                </apply>
                <apply>
                  <power/>
                  <ci>c</ci>
                  <cn>2</cn>
                </apply>
              </apply>
              <apply>
                <plus/>
                <apply>
                  <power/>
                  <ci>c</ci>
                  <cn>2</cn>
                </apply>
                <apply>
                  <power/>
                  <cn>0.1</cn>
                  <cn>2</cn>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="leak" reversible="true">
        <listOfReactants>
          <speciesReference species="Ca_er" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="Ca" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <apply>
                <times/>
                <ci>wall</ci>
                <cn>6.02</cn>
              </apply>
              <apply>
                <minus/>
                <ci>Ca_er</ci>
                <ci>Ca</ci>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="release" reversible="true">
        <listOfReactants>
          <speciesReference species="Ca_er" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="Ca" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <apply>
                <times/>
                <apply>
                  <times/>
                  <ci>wall</ci>
                  <cn>12040</cn>
                </apply>
                <apply>
                  <power/>
                  <apply>
                    <times/>
                    <ci>m</ci>
                    <ci>h</ci>
                  </apply>
                  <cn>3</cn>
                </apply>
              </apply>
              <apply>
                <minus/>
                <ci>Ca_er</ci>
                <ci>Ca</ci>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
