<?xml version="1.0" encoding="UTF-8"?>
<Document xmlns="urn:iso:std:iso:20022:tech:xsd:pacs.008.001.08">
  <FIToFICstmrCdtTrf>
    <GrpHdr>
      <MsgId>PAY-1003</MsgId>
      <NbOfTxs>1</NbOfTxs>
    </GrpHdr>
    <CdtTrfTxInf>
      <IntrBkSttlmAmt Ccy="USD">900000.00</IntrBkSttlmAmt>
      <Dbtr><Nm>Example Holdings</Nm></Dbtr>
      <Cdtr><Nm>Sample Trust</Nm></Dbtr>
    </CdtTrfTxInf>
  </FIToFICstmrCdtTrf>
</Document>
