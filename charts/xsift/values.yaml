# README.md describes each value. Helm stops at an unknown one.

image:
  # No image is published. Build the Dockerfile, and push it to a registry of your own.
  repository: xsift
  # Empty is the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []
fullnameOverride: ""

# Replicas beyond the number of input partitions sit idle.
replicaCount: 2

# The service's settings file, less the section `http`.
settings:
  kafka:
    brokers: kafka:9092
    group: xsift
  topics:
    input: [xsift.input]
  delivery:
    guarantee: at-least-once
    drain_timeout_ms: 10000
  matching:
    # Without a CPU limit, the service's own default would be every core of the node.
    workers: 2

# At most one of these. For PLAIN, SCRAM and TLS, use `settings.kafka.properties` and `credentials`.
login:
  oidc:
    tokenEndpoint: ""
    clientId: ""
    # As in {secret: kafka, key: client-secret}
    clientSecret: {}
    scope: ""
    # SASL extensions, as in {logicalCluster: lkc-abc123, identityPoolId: pool-abcd}
    extensions: {}
  awsMskIam:
    # The role comes with the service account.
    enabled: false
    # Empty is the region in the brokers' names.
    region: ""
  kerberos:
    # As in {secret: kafka, key: xsift.keytab}. Its first principal is the one that logs in.
    keytab: {}
    # The text of krb5.conf.
    config: ""
    # The first part of the brokers' principals.
    serviceName: kafka

# librdkafka properties that come from existing Secrets.
credentials:
  # The property is the key's value, as in sasl.password: {secret: kafka, key: password}
  values: {}
  # The property is the path of a file that holds it, as in ssl.ca.location: {secret: kafka, key: ca.crt}
  files: {}

# DTD or XSD files, by name: their text here, or in a ConfigMap of your own.
schemas:
  files: {}
  existingConfigMap: ""
  # The files to load, where others are only imported. Empty is all of `files`.
  load: []

# The console has no login, and shows every subscription's id.
console:
  enabled: false

logs:
  format: json
  level: info

otlp:
  # A collector's OTLP address, such as http://collector:4318. Empty exports nothing.
  # For gRPC, also set OTEL_EXPORTER_OTLP_PROTOCOL to grpc in env.
  endpoint: ""
  # The share of documents to trace, of those that arrive in no trace.
  sampleRatio: 0.01

env: []
envFrom: []

resources:
  requests:
    cpu: "1"
    memory: 512Mi
  limits:
    memory: 1Gi

# How long a replica may take to read the subscriptions, before it is restarted.
startupSeconds: 600

service:
  port: 9464
  annotations: {}

# An existing account, or the name for the one that is created.
serviceAccountName: ""
serviceAccount:
  create: false
  # Such as eks.amazonaws.com/role-arn
  annotations: {}

podAnnotations: {}
podLabels: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

topologySpread:
  keys: [topology.kubernetes.io/zone, kubernetes.io/hostname]
  whenUnsatisfiable: ScheduleAnyway

podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

autoscaling:
  # Scale on CPU, with a HorizontalPodAutoscaler.
  enabled: false
  # These three are for KEDA too.
  minReplicas: 2
  maxReplicas: 8
  scaleDownDelaySeconds: 300
  targetCPUUtilizationPercentage: 70

keda:
  # Scale on consumer lag. With `autoscaling.enabled` too, KEDA also looks at CPU.
  enabled: false
  lagThreshold: 5000
  # The name of a TriggerAuthentication, if Kafka needs a login.
  authenticationRef: ""
  # More of the Kafka trigger's metadata, such as tls or sasl.
  metadata: {}

serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}

alerts:
  # A PrometheusRule. It selects by the labels `namespace` and `service`, as the ServiceMonitor sets them.
  enabled: false
  labels: {}
  maxLag: 50000
  maxLatencySeconds: 5

dashboard:
  # A ConfigMap for Grafana's sidecar.
  enabled: false
  labels:
    grafana_dashboard: "1"

networkPolicy:
  enabled: false
  # The peers that may reach the HTTP port. Empty is none; the kubelet's probes always can.
  from: []
  # Rules for Kafka and the collector, to which DNS is added. Empty leaves egress open.
  egress: []
