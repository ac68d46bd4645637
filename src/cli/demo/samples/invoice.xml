<?xml version="1.0" encoding="UTF-8"?>
<Invoice xmlns="urn:oasis:names:specification:ubl:schema:xsd:Invoice-2"
         xmlns:agg="urn:oasis:names:specification:ubl:schema:xsd:CommonAggregateComponents-2"
         xmlns:basic="urn:oasis:names:specification:ubl:schema:xsd:CommonBasicComponents-2">
  <!-- The filter says cbc: where this says basic:. Names match by namespace, not by prefix. -->
  <basic:ID>INV-2041</basic:ID>
  <agg:AccountingSupplierParty>
    <agg:Party><agg:PartyName><basic:Name>Sample Castings</basic:Name></agg:PartyName></agg:Party>
  </agg:AccountingSupplierParty>
  <agg:LegalMonetaryTotal>
    <basic:PayableAmount currencyID="EUR">7380.00</basic:PayableAmount>
  </agg:LegalMonetaryTotal>
</Invoice>
