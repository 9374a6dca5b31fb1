<?xml version='1.0' encoding='UTF-8'?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" xmlns:spatial="http://www.sbml.org/sbml/level3/version1/spatial/version1" level="3" version="2" spatial:required="true">
  <!-- A flat cell. A signal enters at one end, decays as it spreads, and is taken up by the nucleus. -->
  <model id="gradient" lengthUnits="um" areaUnits="um2" volumeUnits="um3" timeUnits="second" substanceUnits="item" extentUnits="item">
    <listOfUnitDefinitions>
      <unitDefinition id="um">
        <listOfUnits>
          <unit kind="metre" exponent="1" scale="-6" multiplier="1"/>
        </listOfUnits>
      </unitDefinition>
      <unitDefinition id="um2">
        <listOfUnits>
          <unit kind="metre" exponent="2" scale="-6" multiplier="1"/>
        </listOfUnits>
      </unitDefinition>
      <unitDefinition id="um3">
        <listOfUnits>
          <unit kind="metre" exponent="3" scale="-6" multiplier="1"/>
        </listOfUnits>
      </unitDefinition>
    </listOfUnitDefinitions>
    <listOfCompartments>
      <compartment id="medium" spatialDimensions="2" constant="true">
        <spatial:compartmentMapping spatial:id="medium_map" spatial:domainType="medium" spatial:unitSize="1"/>
      </compartment>
      <compartment id="cytosol" spatialDimensions="2" constant="true">
        <spatial:compartmentMapping spatial:id="cytosol_map" spatial:domainType="cytosol" spatial:unitSize="1"/>
      </compartment>
      <compartment id="nucleus" spatialDimensions="2" constant="true">
        <spatial:compartmentMapping spatial:id="nucleus_map" spatial:domainType="nucleus" spatial:unitSize="1"/>
      </compartment>
      <compartment id="membrane" spatialDimensions="1" constant="true">
        <spatial:compartmentMapping spatial:id="membrane_map" spatial:domainType="membrane" spatial:unitSize="1"/>
      </compartment>
      <compartment id="envelope" spatialDimensions="1" constant="true">
        <spatial:compartmentMapping spatial:id="envelope_map" spatial:domainType="envelope" spatial:unitSize="1"/>
      </compartment>
    </listOfCompartments>
    <listOfSpecies>
      <species id="signal" compartment="cytosol" hasOnlySubstanceUnits="false" initialConcentration="0" constant="false" boundaryCondition="false" spatial:isSpatial="true"/>
      <species id="imported" compartment="nucleus" hasOnlySubstanceUnits="false" initialConcentration="0" constant="false" boundaryCondition="false" spatial:isSpatial="true"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="x" constant="false">
        <spatial:spatialSymbolReference spatial:spatialRef="x_axis"/>
      </parameter>
      <parameter id="y" constant="false">
        <spatial:spatialSymbolReference spatial:spatialRef="y_axis"/>
      </parameter>
      <parameter id="Dsignal" value="5" constant="true">
        <spatial:diffusionCoefficient spatial:variable="signal" spatial:type="isotropic"/>
      </parameter>
      <parameter id="Dimported" value="5" constant="true">
        <spatial:diffusionCoefficient spatial:variable="imported" spatial:type="isotropic"/>
      </parameter>
      <parameter id="influx" value="20" constant="true"/>
      <parameter id="decay" value="0.2" constant="true"/>
      <parameter id="permeability" value="1" constant="true"/>
    </listOfParameters>
    <listOfReactions>
      <reaction id="activation" reversible="false" compartment="membrane" spatial:isLocal="true">
        <listOfProducts>
          <speciesReference species="signal" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <piecewise>
              <piece>
                <ci>influx</ci>
                <apply>
                  <gt/>
                  <ci>x</ci>
                  <cn type="integer">6</cn>
                </apply>
              </piece>
              <otherwise>
                <cn type="integer">0</cn>
              </otherwise>
            </piecewise>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="deactivation" reversible="false" compartment="cytosol" spatial:isLocal="true">
        <listOfReactants>
          <speciesReference species="signal" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci>decay</ci>
              <ci>signal</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="import" reversible="false" compartment="envelope" spatial:isLocal="true">
        <listOfReactants>
          <speciesReference species="signal" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="imported" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci>permeability</ci>
              <ci>signal</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
    <spatial:geometry spatial:coordinateSystem="cartesian">
      <spatial:listOfCoordinateComponents>
        <spatial:coordinateComponent spatial:id="x_axis" spatial:type="cartesianX">
          <spatial:boundaryMin spatial:id="xmin" spatial:value="-10"/>
          <spatial:boundaryMax spatial:id="xmax" spatial:value="10"/>
        </spatial:coordinateComponent>
        <spatial:coordinateComponent spatial:id="y_axis" spatial:type="cartesianY">
          <spatial:boundaryMin spatial:id="ymin" spatial:value="-6"/>
          <spatial:boundaryMax spatial:id="ymax" spatial:value="6"/>
        </spatial:coordinateComponent>
      </spatial:listOfCoordinateComponents>
      <spatial:listOfDomainTypes>
        <spatial:domainType spatial:id="medium" spatial:spatialDimensions="2"/>
        <spatial:domainType spatial:id="cytosol" spatial:spatialDimensions="2"/>
        <spatial:domainType spatial:id="nucleus" spatial:spatialDimensions="2"/>
        <spatial:domainType spatial:id="membrane" spatial:spatialDimensions="1"/>
        <spatial:domainType spatial:id="envelope" spatial:spatialDimensions="1"/>
      </spatial:listOfDomainTypes>
      <spatial:listOfDomains>
        <spatial:domain spatial:id="medium0" spatial:domainType="medium"/>
        <spatial:domain spatial:id="cytosol0" spatial:domainType="cytosol"/>
        <spatial:domain spatial:id="nucleus0" spatial:domainType="nucleus"/>
        <spatial:domain spatial:id="membrane0" spatial:domainType="membrane"/>
        <spatial:domain spatial:id="envelope0" spatial:domainType="envelope"/>
      </spatial:listOfDomains>
      <spatial:listOfAdjacentDomains>
        <spatial:adjacentDomains spatial:id="membrane_cytosol" spatial:domain1="membrane0" spatial:domain2="cytosol0"/>
        <spatial:adjacentDomains spatial:id="membrane_medium" spatial:domain1="membrane0" spatial:domain2="medium0"/>
        <spatial:adjacentDomains spatial:id="envelope_cytosol" spatial:domain1="envelope0" spatial:domain2="cytosol0"/>
        <spatial:adjacentDomains spatial:id="envelope_nucleus" spatial:domain1="envelope0" spatial:domain2="nucleus0"/>
      </spatial:listOfAdjacentDomains>
      <spatial:listOfGeometryDefinitions>
        <spatial:analyticGeometry spatial:id="analyticGeometry" spatial:isActive="true">
          <spatial:listOfAnalyticVolumes>
            <spatial:analyticVolume spatial:id="nucleus1" spatial:domainType="nucleus" spatial:ordinal="2" spatial:functionType="layered">
              <math xmlns="http://www.w3.org/1998/Math/MathML">
                <apply>
                  <lt/>
                  <apply>
                    <plus/>
                    <apply>
                      <power/>
                      <apply>
                        <plus/>
                        <ci>x</ci>
                        <cn type="integer">3</cn>
                      </apply>
                      <cn type="integer">2</cn>
                    </apply>
                    <apply>
                      <power/>
                      <ci>y</ci>
                      <cn type="integer">2</cn>
                    </apply>
                  </apply>
                  <cn>6.25</cn>
                </apply>
              </math>
            </spatial:analyticVolume>
            <spatial:analyticVolume spatial:id="cytosol1" spatial:domainType="cytosol" spatial:ordinal="1" spatial:functionType="layered">
              <math xmlns="http://www.w3.org/1998/Math/MathML">
                <apply>
                  <lt/>
                  <apply>
                    <plus/>
                    <apply>
                      <power/>
                      <apply>
                        <divide/>
                        <ci>x</ci>
                        <cn type="integer">9</cn>
                      </apply>
                      <cn type="integer">2</cn>
                    </apply>
                    <apply>
                      <power/>
                      <apply>
                        <divide/>
                        <ci>y</ci>
                        <cn type="integer">5</cn>
                      </apply>
                      <cn type="integer">2</cn>
                    </apply>
                  </apply>
                  <cn type="integer">1</cn>
                </apply>
              </math>
            </spatial:analyticVolume>
            <spatial:analyticVolume spatial:id="medium1" spatial:domainType="medium" spatial:ordinal="0" spatial:functionType="layered">
              <math xmlns="http://www.w3.org/1998/Math/MathML">
                <true/>
              </math>
            </spatial:analyticVolume>
          </spatial:listOfAnalyticVolumes>
        </spatial:analyticGeometry>
      </spatial:listOfGeometryDefinitions>
    </spatial:geometry>
  </model>
</sbml>
