global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files:
  - alerts.yaml

scrape_configs:
  # The alerts and the dashboard rely on this job name.
  - job_name: rtsced
    static_configs:
      - targets: ["worker:8080"]

  # From compose.relay.yaml. A market without a relay gets no alert for its absence.
  - job_name: rtsced-relay
    static_configs:
      - targets: ["relay:8080"]
