# A ward of four beds, each in a container of its own, with two providers and their dashboards.
# Start it with: docker compose up --build
# For a broker and a central station too, see docs/central.md.

x-pmah: &pmah
  build: .
  working_dir: /ward
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-node: &node
  <<: *pmah
  restart: unless-stopped
  depends_on:
    keys:
      condition: service_completed_successfully

x-health: &health
  interval: 5s
  timeout: 4s
  retries: 2
  start_period: 60s

x-server: &server
  <<: *node
  healthcheck:
    <<: *health
    test:
      - CMD
      - python
      - -c
      - from urllib.request import *; build_opener(ProxyHandler({})).open("http://127.0.0.1:8400/healthz")

# A sensor runs a device for each signal of its bed. It has no port, and touches a file each second
# while its loop turns.
x-sensor: &sensor
  <<: *node
  environment:
    PMAH_HEARTBEAT_FILE: /tmp/heartbeat
  healthcheck:
    <<: *health
    test: [CMD, sh, -c, 'find "$$PMAH_HEARTBEAT_FILE" -newermt "5 seconds ago" | grep -q .']

services:
  # Makes the keys and passwords on the first start. Every other container can read only its own.
  keys:
    <<: *pmah
    command:
      - sh
      - -ec
      - |
        pmah init
        pmah users add operator --role operator --password-file keys/operator/password
        pmah users add prometheus --role metrics --password-file keys/prometheus/password
    volumes:
      - ./deploy/ward.toml:/ward/ward.toml:ro
      - ward-key:/ward/keys/ward
      - bed1-key:/ward/keys/bed1
      - bed2-key:/ward/keys/bed2
      - bed3-key:/ward/keys/bed3
      - bed4-key:/ward/keys/bed4
      - users:/ward/keys/users
      - operator-password:/ward/keys/operator
      - prometheus-password:/ward/keys/prometheus
      - metrics:/ward/metrics # mounted here first, so that it belongs to Prometheus's user

  provider:
    <<: *server
    command: [pmah, provider, --config, ward.toml, --data-dir, record]
    ports: ["127.0.0.1:8400:8400"]
    volumes:
      - ./deploy/ward.toml:/ward/ward.toml:ro
      - ward-key:/ward/keys/ward:ro
      - users:/ward/keys/users:ro
      - provider-record:/ward/record

  standby:
    <<: *server
    command: [pmah, provider, --config, ward.toml, --data-dir, record, --standby]
    ports: ["127.0.0.1:8401:8400"]
    volumes:
      - ./deploy/ward.toml:/ward/ward.toml:ro
      - ward-key:/ward/keys/ward:ro
      - users:/ward/keys/users:ro
      - standby-record:/ward/record

  bed1:
    <<: *sensor
    command: [pmah, sensor, --config, ward.toml, --bed, "1"]
    volumes:
      - ./deploy/ward.toml:/ward/ward.toml:ro
      - bed1-key:/ward/keys/bed1:ro

  bed2:
    <<: *sensor
    command: [pmah, sensor, --config, ward.toml, --bed, "2"]
    volumes:
      - ./deploy/ward.toml:/ward/ward.toml:ro
      - bed2-key:/ward/keys/bed2:ro

  bed3:
    <<: *sensor
    command: [pmah, sensor, --config, ward.toml, --bed, "3"]
    volumes:
      - ./deploy/ward.toml:/ward/ward.toml:ro
      - bed3-key:/ward/keys/bed3:ro

  bed4:
    <<: *sensor
    command: [pmah, sensor, --config, ward.toml, --bed, "4"]
    volumes:
      - ./deploy/ward.toml:/ward/ward.toml:ro
      - bed4-key:/ward/keys/bed4:ro

  # Its port is not published, as whoever reaches it can acknowledge alarms.
  nats:
    profiles: [central]
    image: nats:2.10.22-alpine
    restart: unless-stopped
    entrypoint: [nats-server]
    command: [--jetstream, --store_dir=/streams]
    volumes:
      - streams:/streams

  central:
    <<: *server
    profiles: [central]
    command: [pmah, central, --config, central.toml]
    ports: ["127.0.0.1:8402:8400"]
    volumes:
      - ./deploy/central.toml:/ward/central.toml:ro
      - users:/ward/keys/users:ro

  prometheus:
    image: prom/prometheus:v2.55.1
    restart: unless-stopped
    user: "10001" # who owns its password
    depends_on:
      keys:
        condition: service_completed_successfully
    entrypoint: [prometheus]
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/metrics
      - --rules.alert.resend-delay=5s # so the heartbeat outlives Prometheus by 20 s, not 4 minutes
      - --web.cors.origin=none # by default, a page of any site may query it
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus-password:/etc/pmah:ro
      - metrics:/metrics

  # Its port is not published, as whoever reaches it can silence alerts.
  alertmanager:
    image: prom/alertmanager:v0.27.0
    restart: unless-stopped
    entrypoint: [alertmanager]
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address= # alone, it need not wait for peers
    volumes:
      - ./deploy/alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager

  # Read-only, and with no account, so that there is no default password.
  grafana:
    image: grafana/grafana:11.3.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/ward.json
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_SERVER_ENFORCE_DOMAIN: "true"
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro

volumes:
  ward-key:
  bed1-key:
  bed2-key:
  bed3-key:
  bed4-key:
  users:
  operator-password:
  prometheus-password:
  provider-record:
  standby-record:
  metrics:
  alertmanager:
  streams:
