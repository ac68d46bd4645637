- id: large-payments
  subscriber: fraud
  xpath: //p:IntrBkSttlmAmt[. > 100000 and @Ccy = 'USD']
  namespaces:
    p: urn:iso:std:iso:20022:tech:xsd:pacs.008.001.08

- id: euro-transfers
  subscriber: treasury
  xpath: //CdtTrfTxInf[IntrBkSttlmAmt/@Ccy = 'EUR']
  default_namespace: "*"
  deliver: fragments

- id: river-news
  subscriber: newsdesk
  keywords: river NEAR/4 bank* AND NOT exercise
  deliver: notification
