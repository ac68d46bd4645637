# OAUTHBEARER, with tokens from an OIDC provider.

login:
  oidc:
    tokenEndpoint: https://login.example.org/oauth2/token
    clientId: xsift
    clientSecret: {secret: kafka-login, key: client-secret}
    scope: kafka
    extensions: {logicalCluster: lkc-abc123, identityPoolId: pool-abcd}
