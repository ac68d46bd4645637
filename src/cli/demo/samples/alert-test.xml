<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
  <identifier>ALERT-78</identifier>
  <sender>warnings@example.org</sender>
  <status>Test</status>
  <msgType>Alert</msgType>
  <info>
    <event>Siren test</event>
    <severity>Severe</severity>
    <headline>Monthly test of the sirens</headline>
  </info>
</alert>
