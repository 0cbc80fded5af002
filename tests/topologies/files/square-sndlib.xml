<?xml version="1.0" encoding="utf-8"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta><unit>MBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Amsterdam"><coordinates><x>4.9</x><y>52.37</y></coordinates></node>
   <node id="Köln"><coordinates><x>6.96</x><y>50.94</y></coordinates></node>
   <node id="London"><coordinates><x>-0.13</x><y>51.51</y></coordinates></node>
   <node id="Paris"><coordinates><x>2.35</x><y>48.86</y></coordinates></node>
  </nodes>
  <links>
   <link id="L0">
    <source>Amsterdam</source><target>Köln</target><routingCost>0.4</routingCost>
    <preInstalledModule><capacity>10000</capacity><cost>0</cost></preInstalledModule>
   </link>
   <link id="L1">
    <source>Amsterdam</source><target>London</target><routingCost>0.7</routingCost>
    <preInstalledModule><capacity>2500</capacity><cost>0</cost></preInstalledModule>
   </link>
   <link id="L2">
    <source>London</source><target>Paris</target><routingCost>0.3</routingCost>
    <preInstalledModule><capacity>1000</capacity><cost>0</cost></preInstalledModule>
   </link>
   <link id="L3">
    <source>Köln</source><target>Paris</target><routingCost>0.2</routingCost>
    <preInstalledModule><capacity>155</capacity><cost>0</cost></preInstalledModule>
   </link>
   <link id="L4">
    <source>Köln</source><target>Paris</target><routingCost>0.9</routingCost>
    <preInstalledModule><capacity>622</capacity><cost>0</cost></preInstalledModule>
   </link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1"><source>London</source><target>Köln</target><demandValue>20</demandValue></demand>
 </demands>
</network>
