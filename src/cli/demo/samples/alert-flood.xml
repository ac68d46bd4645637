<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
  <identifier>ALERT-77</identifier>
  <sender>warnings@example.org</sender>
  <status>Actual</status>
  <msgType>Alert</msgType>
  <info>
    <event>Flood</event>
    <severity>Severe</severity>
    <headline>The river will top its banks tonight</headline>
  </info>
</alert>
