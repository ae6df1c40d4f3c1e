global:
  scrape_interval: 2s

scrape_configs:
  - job_name: pmah
    static_configs:
      - targets: ["provider:8400", "standby:8400"]
