# Every setting, with its default. A file needs only the keys that it changes.
# Each key can also be set from the environment: kafka.brokers is XSIFT_KAFKA__BROKERS.

kafka:
  brokers: 127.0.0.1:9092
  # Replicas with the same group share the input partitions.
  group: xsift
  # Passed to librdkafka: TLS, SASL, tuning.
  properties: {}
  # Properties whose value is the content of a file, such as sasl.password: /run/secrets/kafka
  property_files: {}

topics:
  input: [xsift.input]
  subscriptions: xsift.subscriptions
  status: xsift.status
  dead_letters: xsift.dead-letters
  # A subscriber's topic is this prefix and its name.
  output_prefix: xsift.out.
  # Create missing topics; the subscriptions and status topics compacted.
  create: true
  # No output topic is created once this many exist.
  max_output_topics: 10000
  # For the topics that xsift creates. null is the broker's default.
  partitions: null
  replication_factor: null

delivery:
  # at-least-once or exactly-once
  guarantee: at-least-once
  # Give deliveries the input record's timestamp. Old ones can make Kafka delete them early.
  keep_timestamps: false
  # The documents that may await acknowledgement, and as much again for their copies.
  buffer_bytes: 33554432
  # How often offsets are committed. With exactly-once, the length of a transaction.
  commit_interval_ms: 100
  # How long to wait for deliveries under way, before giving up partitions or stopping.
  drain_timeout_ms: 10000

subscriptions:
  # strict: a change applies to every document produced after Kafka acknowledged it.
  # eventual: it applies once the replica has read it.
  consistency: strict
  # librdkafka properties for the reader of the subscriptions topic alone.
  properties: {}

matching:
  engine: auto
  # Matching threads. null is one for each core.
  workers: null
  # DTD or XSD files, to check and prune filters with. docs/schemas.md describes them.
  schemas: []
  pruning:
    max_substitutes: 10
    pruning_count: 10

# docs/reading.md describes these two sections.
reading:
  strict: false
  fallback_encoding: null
  skip_schema_registry_prefix: false

limits:
  document_bytes: 16777216
  document_depth: 1024
  entity_expansion_bytes: 4194304
  filter_bytes: 65536
  filter_nesting: 64
  filter_steps_per_byte: 100
  fragments_per_document: 10000
  fragment_bytes: 33554432
  dfa_cache_bytes: 67108864

http:
  # /healthz, /readyz, /metrics and the console
  listen: 127.0.0.1:9464
  # The read-only console at /. It has no login.
  console: true
