# Every option switched on, for the tests and as an example.

image:
  repository: example/xsift
  tag: "0.1.0"
  pullPolicy: Always
imagePullSecrets: [{name: registry}]
fullnameOverride: router

settings:
  kafka:
    brokers: kafka-0:9093,kafka-1:9093
    group: payments-router
    properties:
      security.protocol: SASL_SSL
      sasl.mechanism: PLAIN
      linger.ms: 5
      batch.size: 1000000
  topics:
    input: [payments, invoices]
  delivery:
    guarantee: exactly-once
    buffer_bytes: 67108864
    drain_timeout_ms: 45000

credentials:
  values:
    sasl.username: {secret: kafka-login, key: username}
    sasl.password: {secret: kafka-login, key: password}
  files:
    ssl.ca.location: {secret: kafka-ca, key: ca.crt}

schemas:
  files:
    payment.dtd: |
      <!ELEMENT Payment (Amount)>
      <!ELEMENT Amount (#PCDATA)>

console: {enabled: true}
logs: {format: text, level: "info,librdkafka=warn"}
otlp: {endpoint: "http://collector:4318", sampleRatio: 1}
env:
  - {name: OTEL_SERVICE_NAME, value: payments-router}
envFrom:
  - secretRef: {name: otlp-headers}

startupSeconds: 1200
service:
  port: 80
  annotations: {example.org/owner: payments}
serviceAccountName: router
podAnnotations: {example.org/owner: payments}
podLabels: {team: payments}
priorityClassName: high
nodeSelector: {kubernetes.io/os: linux}
tolerations: [{key: dedicated, operator: Exists}]
affinity:
  nodeAffinity:
    preferredDuringSchedulingIgnoredDuringExecution:
      - weight: 1
        preference:
          matchExpressions: [{key: kubernetes.io/arch, operator: In, values: [amd64]}]

autoscaling: {enabled: true, maxReplicas: 12}
keda:
  enabled: true
  lagThreshold: 1000000
  authenticationRef: kafka-login
  metadata: {tls: enable, sasl: plaintext}
serviceMonitor: {enabled: true, labels: {release: prometheus}}
alerts: {enabled: true, labels: {release: prometheus}}
dashboard: {enabled: true}
networkPolicy:
  enabled: true
  from:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: monitoring}
  egress:
    - ports: [{port: 9093}, {port: 4318}]
