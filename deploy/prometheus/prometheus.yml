# An alarm waits for one scrape and one evaluation, so both are frequent.
global:
  scrape_interval: 1s
  evaluation_interval: 1s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: pmah
    basic_auth:
      username: prometheus
      password_file: ../pmah/password
    static_configs:
      - targets: ["provider:8400", "standby:8400"]
