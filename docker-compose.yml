# Kafka, two replicas, sample subscriptions and documents, a collector and Prometheus, to try things on.
# docs/deployment.md has a tour.
name: xsift

x-xsift: &xsift
  build: .
  read_only: true
  environment:
    XSIFT_CONFIG: /etc/xsift/xsift.yaml
    OTEL_EXPORTER_OTLP_ENDPOINT: http://collector:4318
    # Prometheus scrapes the metrics.
    OTEL_METRICS_EXPORTER: none
  volumes:
    - ./config/compose:/etc/xsift:ro
    - ./src/cli/demo/samples:/samples:ro

x-replica: &replica
  <<: *xsift
  command: [run]
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    kafka: {condition: service_healthy}

services:
  kafka:
    image: apache/kafka:4.1.0
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 10s
      timeout: 20s
      retries: 12

  xsift-1:
    <<: *replica
    ports: ["127.0.0.1:9464:9464"]

  xsift-2:
    <<: *replica
    ports: ["127.0.0.1:9465:9464"]

  subscriptions:
    <<: *xsift
    command: [apply, /etc/xsift/subscriptions.yaml]
    depends_on:
      kafka: {condition: service_healthy}

  samples:
    <<: *xsift
    command: [publish, /samples]
    depends_on:
      subscriptions: {condition: service_completed_successfully}

  collector:
    image: otel/opentelemetry-collector:0.135.0
    command: [--config, /etc/collector.yaml]
    volumes: ["./config/compose/collector.yaml:/etc/collector.yaml:ro"]

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./config/compose/prometheus.yaml:/etc/prometheus/prometheus.yml:ro"]
