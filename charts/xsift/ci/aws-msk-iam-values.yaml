# Amazon MSK, with an IAM role for the service account.

login:
  awsMskIam: {enabled: true, region: eu-west-1}
serviceAccount:
  create: true
  annotations:
    eks.amazonaws.com/role-arn: arn:aws:iam::000000000000:role/xsift
