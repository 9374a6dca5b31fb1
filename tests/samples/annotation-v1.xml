<?xml version='1.0' encoding='UTF-8'?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="model" timeUnits="second" extentUnits="item" substanceUnits="item" volumeUnits="unit_1" areaUnits="unit_2">
    <notes><p xmlns="http://www.w3.org/1999/xhtml" class="mesocell-experiment">This is only the free chemistry of a spatial model, as if well mixed. Its vesicles, rafts and geometry are in the annotation, which mesocell reads.</p></notes>
    <annotation><experiment xmlns="urn:mesocell:experiment" version="1">
        <tables>
          <format>1</format>
          <model>
            <item type="model"><sbml xmlns="urn:mesocell:sbml:level3/version2/core" level="3" version="2">
  <model id="model" timeUnits="second" extentUnits="item" substanceUnits="item" volumeUnits="unit_1">
    <listOfFunctionDefinitions>
      <functionDefinition id="doubled">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <lambda>
            <bvar>
              <ci>x</ci>
            </bvar>
            <apply>
              <times/>
              <cn>2</cn>
              <ci>x</ci>
            </apply>
          </lambda>
        </math>
      </functionDefinition>
    </listOfFunctionDefinitions>
    <listOfUnitDefinitions>
      <unitDefinition id="unit_1">
        <listOfUnits>
          <unit kind="metre" exponent="3" scale="0" multiplier="1e-06"/>
        </listOfUnits>
      </unitDefinition>
    </listOfUnitDefinitions>
    <listOfCompartments>
      <compartment id="cell" spatialDimensions="3" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="B" compartment="cell" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="k" value="33333.333333333336" constant="false"/>
      <parameter id="half" value="0" constant="true"/>
      <parameter id="twice" value="0" constant="false"/>
      <parameter id="clock" value="0" constant="false"/>
    </listOfParameters>
    <listOfInitialAssignments>
      <initialAssignment symbol="half">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide/>
            <ci>k</ci>
            <cn>2</cn>
          </apply>
        </math>
      </initialAssignment>
    </listOfInitialAssignments>
    <listOfRules>
      <assignmentRule variable="twice">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <ci>doubled</ci>
            <ci>k</ci>
          </apply>
        </math>
      </assignmentRule>
      <rateRule variable="clock">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <cn>1</cn>
        </math>
      </rateRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="making" reversible="false">
        <listOfProducts>
          <speciesReference species="B" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci>k</ci>
              <ci>cell</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
    <listOfEvents>
      <event id="ending" useValuesFromTriggerTime="true">
        <trigger initialValue="false" persistent="true">
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <gt/>
              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
              <cn>0.004</cn>
            </apply>
          </math>
        </trigger>
        <listOfEventAssignments>
          <eventAssignment variable="k">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <cn>0</cn>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
    </listOfEvents>
  </model>
</sbml></item>
          </model>
          <geometry>
            <file type="mesh" metres="1e-06">
              <points>0.7 -0.2 -0.2
0.7 -0.2 0.0
0.7 -0.2 0.2
0.7 0.0 -0.2
0.7 0.0 0.0
0.7 0.0 0.2
0.7 0.2 -0.2
0.7 0.2 0.0
0.7 0.2 0.2
0.9 -0.2 -0.2
0.9 -0.2 0.0
0.9 -0.2 0.2
0.9 0.0 -0.2
0.9 0.0 0.0
0.9 0.0 0.2
0.9 0.2 -0.2
0.9 0.2 0.0
0.9 0.2 0.2
1.1 -0.2 -0.2
1.1 -0.2 0.0
1.1 -0.2 0.2
1.1 0.0 -0.2
1.1 0.0 0.0
1.1 0.0 0.2
1.1 0.2 -0.2
1.1 0.2 0.0
1.1 0.2 0.2
1.3 -0.2 -0.2
1.3 -0.2 0.0
1.3 -0.2 0.2
1.3 0.0 -0.2
1.3 0.0 0.0
1.3 0.0 0.2
1.3 0.2 -0.2
1.3 0.2 0.0
1.3 0.2 0.2</points>
              <tetrahedra>0 9 12 13
0 9 13 10
0 3 13 12
0 3 4 13
0 1 10 13
0 1 13 4
2 11 13 14
2 11 10 13
2 5 14 13
2 5 13 4
2 1 13 10
2 1 4 13
6 15 13 12
6 15 16 13
6 3 12 13
6 3 13 4
6 7 13 16
6 7 4 13
8 17 14 13
8 17 13 16
8 5 13 14
8 5 4 13
8 7 16 13
8 7 13 4
18 9 13 12
18 9 10 13
18 21 12 13
18 21 13 22
18 19 13 10
18 19 22 13
20 11 14 13
20 11 13 10
20 23 13 14
20 23 22 13
20 19 10 13
20 19 13 22
24 15 12 13
24 15 13 16
24 21 13 12
24 21 22 13
24 25 16 13
24 25 13 22
26 17 13 14
26 17 16 13
26 23 14 13
26 23 13 22
26 25 13 16
26 25 22 13
18 27 30 31
18 27 31 28
18 21 31 30
18 21 22 31
18 19 28 31
18 19 31 22
20 29 31 32
20 29 28 31
20 23 32 31
20 23 31 22
20 19 31 28
20 19 22 31
24 33 31 30
24 33 34 31
24 21 30 31
24 21 31 22
24 25 31 34
24 25 22 31
26 35 32 31
26 35 31 34
26 23 31 32
26 23 22 31
26 25 34 31
26 25 31 22</tetrahedra>
              <region name="cell">0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32 33 34 35 36 37 38 39 40 41 42 43 44 45 46 47 48 49 50 51 52 53 54 55 56 57 58 59 60 61 62 63 64 65 66 67 68 69 70 71</region>
              <region name="first">0 1 2 3 4 5 6 7 8</region>
              <surface name="one">0 9 12</surface>
            </file>
          </geometry>
          <membrane>
            <entry key="wall"/>
          </membrane>
          <diffusion>
            <entry key="B">
              <entry key="default">
                <item>1 um^2/s</item>
              </entry>
            </entry>
            <entry key="Seed">
              <entry key="default">
                <item>0.01 um^2/s</item>
              </entry>
            </entry>
          </diffusion>
          <reaction>
            <item>
              <rate>2e7 1/(M*s)</rate>
              <id>priming</id>
              <equation>A@small + B &lt;-&gt; C@small</equation>
              <backward_rate>5 1/s</backward_rate>
            </item>
            <item>
              <rate>1e8 1/(M*s)</rate>
              <equation>Tether@small + Tether@small &lt;-&gt; Bridge@small + Bridge@small</equation>
              <backward_rate>20 1/s</backward_rate>
            </item>
            <item>
              <rate>200 1/s</rate>
              <id>docking</id>
              <equation>C@small -&gt; Docked@small</equation>
              <place>wall</place>
              <distance>30 nm</distance>
              <motion>stop</motion>
            </item>
            <item>
              <rate>1 1/s</rate>
              <equation>B -&gt;</equation>
            </item>
          </reaction>
          <initial>
            <item>
              <species>B</species>
              <count>300.0</count>
            </item>
            <item>
              <species>Seed@wall</species>
              <count>100.0</count>
            </item>
          </initial>
          <record>
            <item>
              <where>x &lt; 1</where>
              <name>left</name>
              <quantity>count(B)</quantity>
            </item>
          </record>
          <vesicle>
            <entry key="small">
              <count>24</count>
              <surface>
                <entry key="A">4</entry>
                <entry key="Tether">6</entry>
              </surface>
              <lumen>
                <entry key="Glu">30</entry>
              </lumen>
              <diameter>50 nm</diameter>
              <diffusion>0.3 um^2/s</diffusion>
              <group>
                <item>
                  <at>
                    <item>
                      <item>1.0</item>
                      <item>0.1</item>
                      <item>0.1</item>
                    </item>
                  </at>
                  <fixed>true</fixed>
                </item>
              </group>
              <surface_diffusion>
                <entry key="A">0.001 um^2/s</entry>
                <entry key="Tether">0.001 um^2/s</entry>
              </surface_diffusion>
            </entry>
            <entry key="large">
              <where>x &lt; 1</where>
              <count>2</count>
              <diameter>0.08</diameter>
              <diffusion>0.1</diffusion>
              <group>
                <item>
                  <at>
                    <item>
                      <item>0.8</item>
                      <item>0.0</item>
                      <item>0.0</item>
                    </item>
                  </at>
                  <surface>
                    <entry key="Motor">1</entry>
                  </surface>
                </item>
              </group>
            </entry>
          </vesicle>
          <raft>
            <entry key="patch">
              <count>3</count>
              <surface>
                <entry key="Coat">2</entry>
              </surface>
              <diameter>60 nm</diameter>
              <diffusion>0.01 um^2/s</diffusion>
            </entry>
          </raft>
          <link>
            <entry key="Bridge">
              <length>
                <item>5 nm</item>
                <item>60 nm</item>
              </length>
            </entry>
          </link>
          <path>
            <entry key="actin">
              <requires>
                <entry key="Motor">1</entry>
              </requires>
              <points>
                <item>
                  <item>0.8</item>
                  <item>0.0</item>
                  <item>0.0</item>
                </item>
                <item>
                  <item>1.0</item>
                  <item>0.0</item>
                  <item>0.0</item>
                </item>
                <item>
                  <item>1.2</item>
                  <item>0.1</item>
                  <item>-0.1</item>
                </item>
                <item>
                  <item>1.2</item>
                  <item>-0.1</item>
                  <item>0.1</item>
                </item>
              </points>
              <branches>
                <item>
                  <item>0.0</item>
                  <item>1.0</item>
                </item>
                <item>
                  <item>1.0</item>
                  <item>2.0</item>
                  <item>3.0</item>
                </item>
                <item>
                  <item>1.0</item>
                  <item>3.0</item>
                </item>
              </branches>
              <vesicle>
                <item>large</item>
              </vesicle>
              <speed>2 um/s</speed>
              <dwell>double</dwell>
            </entry>
          </path>
          <zone>
            <entry key="floor">
              <where>z &lt; -0.19 &amp;&amp; x &gt; 1</where>
            </entry>
          </zone>
          <exocytosis>
            <item>
              <requires>
                <entry key="Docked">1</entry>
              </requires>
              <rate>200 1/s</rate>
              <id>release</id>
              <vesicle>small</vesicle>
            </item>
            <item>
              <rate>30 1/s</rate>
              <id>kiss</id>
              <vesicle>small</vesicle>
              <mode>kiss-and-run</mode>
              <release>
                <entry key="Glu">0.5</entry>
              </release>
            </item>
          </exocytosis>
          <endocytosis>
            <item>
              <rate>150 1/s</rate>
              <id>retrieval</id>
              <vesicle>small</vesicle>
              <zone>
                <item>floor</item>
              </zone>
              <takes>
                <item>A</item>
              </takes>
            </item>
          </endocytosis>
          <generation>
            <item>
              <requires>
                <entry key="Seed">2</entry>
              </requires>
              <rate>10 1/s</rate>
              <id>gather</id>
            </item>
          </generation>
          <dissolution>
            <item>
              <unless>
                <entry key="Coat">3</entry>
              </unless>
              <rate>60 1/s</rate>
              <id>scatter</id>
            </item>
          </dissolution>
          <run>
            <end>80 ms</end>
            <points>5</points>
            <seed>1</seed>
            <vesicle_dt>0.5 ms</vesicle_dt>
          </run>
        </tables>
        <core>
          <part name="units" digest="628bd00fb150"/>
          <part name="function doubled" digest="7e851c8cade0"/>
          <part name="compartment cell" digest="adc9c0b1b370"/>
          <part name="compartment wall" digest="13256a9b00c1"/>
          <part name="species B" digest="f73a0eeb6012"/>
          <part name="species Seed" digest="d9592dd08dae"/>
          <part name="species A" digest="6dd944de6f61"/>
          <part name="species Tether" digest="5b91cdae3a40"/>
          <part name="species C" digest="9fc225932f96"/>
          <part name="species Docked" digest="004637efc90f"/>
          <part name="species Coat" digest="1ba2fdf11ac6"/>
          <part name="parameter k" digest="57875b88286c"/>
          <part name="parameter half" digest="468cc5fc54d3"/>
          <part name="parameter twice" digest="efa911c3632a"/>
          <part name="parameter clock" digest="4cd873ca5ef0"/>
          <part name="reaction making" digest="5605cf23658a"/>
          <part name="reaction reaction_4" digest="20bb819b01c7"/>
          <part name="initial assignment half" digest="9e85ff80c517"/>
          <part name="assignment rule twice" digest="2639c8e1d243"/>
          <part name="rate rule clock" digest="7e0e32024850"/>
          <part name="event ending" digest="7c75eb1d6365"/>
        </core>
      </experiment></annotation>
    <listOfFunctionDefinitions>
      <functionDefinition id="doubled">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <lambda>
            <bvar>
              <ci>x</ci>
            </bvar>
            <apply>
              <times/>
              <cn>2</cn>
              <ci>x</ci>
            </apply>
          </lambda>
        </math>
      </functionDefinition>
    </listOfFunctionDefinitions>
    <listOfUnitDefinitions>
      <unitDefinition id="unit_1">
        <listOfUnits>
          <unit kind="metre" exponent="3" scale="0" multiplier="1e-06"/>
        </listOfUnits>
      </unitDefinition>
      <unitDefinition id="unit_2">
        <listOfUnits>
          <unit kind="metre" exponent="2" scale="0" multiplier="1"/>
        </listOfUnits>
      </unitDefinition>
      <unitDefinition id="unit_3">
        <listOfUnits>
          <unit kind="second" exponent="-1" scale="0" multiplier="1"/>
        </listOfUnits>
      </unitDefinition>
    </listOfUnitDefinitions>
    <listOfCompartments>
      <compartment id="cell" spatialDimensions="3" size="0.09600000000000002" constant="true"/>
      <compartment id="wall" spatialDimensions="2" size="1.2800000000000002e-12" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="B" compartment="cell" initialAmount="300" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="Seed" compartment="wall" initialAmount="100" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="A" compartment="wall" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="Tether" compartment="wall" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="C" compartment="wall" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="Docked" compartment="wall" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="Coat" compartment="wall" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="k" value="33333.333333333336" constant="false"/>
      <parameter id="half" value="0" constant="true"/>
      <parameter id="twice" value="0" constant="false"/>
      <parameter id="clock" value="0" constant="false"/>
    </listOfParameters>
    <listOfInitialAssignments>
      <initialAssignment symbol="half">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide/>
            <ci>k</ci>
            <cn>2</cn>
          </apply>
        </math>
      </initialAssignment>
    </listOfInitialAssignments>
    <listOfRules>
      <assignmentRule variable="twice">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <ci>doubled</ci>
            <ci>k</ci>
          </apply>
        </math>
      </assignmentRule>
      <rateRule variable="clock">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <cn>1</cn>
        </math>
      </rateRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="making" reversible="false">
        <listOfProducts>
          <speciesReference species="B" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <cn>0.09600000000000002</cn>
              <apply>
                <times/>
                <ci>k</ci>
                <apply>
                  <times/>
                  <cn>10.416666666666664</cn>
                  <ci>cell</ci>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="reaction_4" reversible="false" compartment="cell">
        <listOfReactants>
          <speciesReference species="B" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci>k</ci>
              <ci>cell</ci>
              <ci>B</ci>
            </apply>
          </math>
          <listOfLocalParameters>
            <localParameter id="k" value="1" units="unit_3"/>
          </listOfLocalParameters>
        </kineticLaw>
      </reaction>
    </listOfReactions>
    <listOfEvents>
      <event id="ending" useValuesFromTriggerTime="true">
        <trigger initialValue="false" persistent="true">
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <gt/>
              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
              <cn>0.004</cn>
            </apply>
          </math>
        </trigger>
        <listOfEventAssignments>
          <eventAssignment variable="k">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <cn>0</cn>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
    </listOfEvents>
  </model>
</sbml>
