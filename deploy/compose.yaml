# One market on one machine, fed by the simulator:
#   python3 deploy/make_secrets.py
#   docker compose -f deploy/compose.yaml up --build
name: rtsced

x-confined: &confined
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

x-build: &build
  context: ..
  dockerfile: deploy/Dockerfile
  args: [BASE_IMAGE]

x-broker: &broker
  RTSCED_BROKER: mqtts://mosquitto:8883
  RTSCED_TLS_CA: /run/secrets/ca

services:
  mosquitto:
    <<: *confined
    image: eclipse-mosquitto:2.0.22
    user: "1883:1883"
    ports: ["127.0.0.1:8883:8883"]
    volumes:
      - ./mosquitto/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./mosquitto/acl:/mosquitto/config/acl:ro
      - broker:/mosquitto/data
    secrets:
      - {source: passwords, target: /mosquitto/config/passwords}
      - {source: ca, target: /mosquitto/config/ca.pem}
      - {source: server-certificate, target: /mosquitto/config/server.pem}
      - {source: server-key, target: /mosquitto/config/server.key}

  worker:
    <<: *confined
    build: {<<: *build, target: worker}
    environment:
      <<: *broker
      RTSCED_USERNAME: worker
      RTSCED_PASSWORD_FILE: /run/secrets/worker-password
      RTSCED_MARKET: rts-gmlc
      RTSCED_WORKER_ID: worker-0
      RTSCED_RULES: /etc/rtsced/rules.toml
      RTSCED_HTTP_HOST: 0.0.0.0
      RTSCED_CONSOLE_TOKEN_FILE: /run/secrets/console-password
    ports: ["127.0.0.1:8080:8080"]
    volumes:
      # The folder, since an editor replaces the file and a mount of it would keep the old one.
      - ./rules:/etc/rtsced:ro
      - journal:/var/lib/rtsced
    secrets: [ca, worker-password, console-password]
    healthcheck:
      # Ready, not merely alive: a snapshot sent before the first subscription reaches nobody.
      test: [CMD, rtsced-health, /readyz]
      interval: 5s
      timeout: 10s
      start_period: 2m
    depends_on: [mosquitto]

  simulator:
    <<: *confined
    build: {<<: *build, target: simulator}
    # An interval every ten seconds, for four days.
    command: [feed, --market, rts-gmlc, --start, "2020-07-15", --days, "120", --speed, "30"]
    restart: on-failure
    environment:
      <<: *broker
      RTSCED_USERNAME: feed
      RTSCED_PASSWORD_FILE: /run/secrets/feed-password
    secrets: [ca, feed-password]
    depends_on:
      worker: {condition: service_healthy}

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    command: [--config.file=/etc/prometheus/prometheus.yaml, --storage.tsdb.path=/prometheus]
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - metrics:/prometheus

  grafana:
    <<: *confined
    image: grafana/grafana:11.6.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana-password
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/rtsced.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/rtsced.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/rtsced.yaml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/rtsced.json:ro
      - grafana:/var/lib/grafana
    secrets: [grafana-password]

volumes:
  broker:
  journal:
  metrics:
  grafana:

secrets:
  ca: {file: secrets/ca.pem}
  server-certificate: {file: secrets/server.pem}
  server-key: {file: secrets/server.key}
  passwords: {file: secrets/passwords}
  feed-password: {file: secrets/feed.password}
  worker-password: {file: secrets/worker.password}
  console-password: {file: secrets/console.password}
  grafana-password: {file: secrets/grafana.password}
