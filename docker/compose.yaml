# A demo on simulated data: docker compose -f docker/compose.yaml up --build
# Nothing here has a secret password, so every port is published on loopback only.

x-inlier: &inlier
  build:
    context: ..
    dockerfile: docker/Dockerfile
  environment:
    INLIER_BROKERS: kafka:9092
    INLIER_TOPIC: pumps
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

services:
  kafka:
    image: apache/kafka:4.1.1
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://0.0.0.0:9092,HOST://0.0.0.0:19092,CONTROLLER://localhost:9091
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092,HOST://127.0.0.1:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9091
      KAFKA_NUM_PARTITIONS: "3"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "1"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_NUM_PARTITIONS: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    ports: ["127.0.0.1:19092:19092"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "localhost:9092"]
      interval: 10s
      timeout: 20s
      retries: 12
    restart: unless-stopped

  monitor:
    <<: *inlier
    command: [run, --config, /etc/inlier/inlier.toml]
    volumes: ["./inlier.toml:/etc/inlier/inlier.toml:ro"]
    ports: ["127.0.0.1:9464:9464"]
    stop_grace_period: 40s # a clean stop saves every window
    depends_on:
      kafka: { condition: service_healthy }

  console:
    <<: *inlier
    command: [console, --config, /etc/inlier/inlier.toml, --console-host, 0.0.0.0]
    environment:
      INLIER_BROKERS: kafka:9092
      INLIER_TOPIC: pumps
      INLIER_CONSOLE_TOKEN: inlier-demo-stack # it listens beyond its container's loopback, so it needs one
    volumes: ["./inlier.toml:/etc/inlier/inlier.toml:ro"]
    ports: ["127.0.0.1:9465:9465"]
    healthcheck: { disable: true }
    depends_on:
      monitor: { condition: service_healthy }

  feed:
    <<: *inlier
    entrypoint: [sh, -c]
    command: ["python /opt/inlier/feed.py | inlier publish - --key sensor_id"]
    init: true
    healthcheck: { disable: true }
    depends_on:
      monitor: { condition: service_healthy }

  prometheus:
    image: prom/prometheus:v3.5.0
    command: [--config.file=/etc/inlier/prometheus/prometheus.yml, --storage.tsdb.path=/prometheus]
    volumes: ["./prometheus:/etc/inlier/prometheus:ro"]
    ports: ["127.0.0.1:9090:9090"]
    restart: unless-stopped

  alertmanager:
    image: prom/alertmanager:v0.28.1
    command: [--config.file=/etc/inlier/alertmanager.yml, --storage.path=/alertmanager, --cluster.listen-address=]
    volumes: ["./alertmanager.yml:/etc/inlier/alertmanager.yml:ro"]
    ports: ["127.0.0.1:9093:9093"]
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.2.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/inlier/dashboards/inlier.json
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/inlier/dashboards:ro
    ports: ["127.0.0.1:3000:3000"]
    depends_on: [prometheus]
    restart: unless-stopped
