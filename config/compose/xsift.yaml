kafka:
  brokers: kafka:19092
topics:
  # Enough for the replicas to share.
  partitions: 4
