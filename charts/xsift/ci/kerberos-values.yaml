# Kerberos, with a keytab.

login:
  kerberos:
    keytab: {secret: kafka-login, key: xsift.keytab}
    config: |
      [libdefaults]
      default_realm = EXAMPLE.ORG
      [realms]
      EXAMPLE.ORG = {
        kdc = kdc.example.org
      }
