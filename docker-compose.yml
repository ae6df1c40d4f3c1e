# A ward of four beds, each in a container of its own, with two providers and Prometheus.
# Start it with: docker compose up --build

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

services:
  # Makes the keys on the first start. Every other container can read only its own.
  keys:
    <<: *pmah
    command: [pmah, init, --config, ward.toml]
    volumes:
      - ./deploy/ward.toml:/ward/ward.toml:ro
      - ward-key:/ward/keys/ward
      - bed1-key:/ward/keys/bed1
      - bed2-key:/ward/keys/bed2
      - bed3-key:/ward/keys/bed3
      - bed4-key:/ward/keys/bed4

  provider:
    <<: *node
    command: [pmah, provider, --config, ward.toml]
    ports: ["127.0.0.1:8400:8400"]
    volumes:
      - ./deploy/ward.toml:/ward/ward.toml:ro
      - ward-key:/ward/keys/ward:ro

  standby:
    <<: *node
    command: [pmah, provider, --config, ward.toml, --standby]
    ports: ["127.0.0.1:8401:8400"]
    volumes:
      - ./deploy/ward.toml:/ward/ward.toml:ro
      - ward-key:/ward/keys/ward:ro

  bed1:
    <<: *node
    command: [pmah, sensor, --config, ward.toml, --bed, "1"]
    volumes:
      - ./deploy/ward.toml:/ward/ward.toml:ro
      - bed1-key:/ward/keys/bed1:ro

  bed2:
    <<: *node
    command: [pmah, sensor, --config, ward.toml, --bed, "2"]
    volumes:
      - ./deploy/ward.toml:/ward/ward.toml:ro
      - bed2-key:/ward/keys/bed2:ro

  bed3:
    <<: *node
    command: [pmah, sensor, --config, ward.toml, --bed, "3"]
    volumes:
      - ./deploy/ward.toml:/ward/ward.toml:ro
      - bed3-key:/ward/keys/bed3:ro

  bed4:
    <<: *node
    command: [pmah, sensor, --config, ward.toml, --bed, "4"]
    volumes:
      - ./deploy/ward.toml:/ward/ward.toml:ro
      - bed4-key:/ward/keys/bed4:ro

  prometheus:
    image: prom/prometheus:v2.55.1
    restart: unless-stopped
    entrypoint: [prometheus]
    command: [--config.file=/etc/prometheus/prometheus.yml, --storage.tsdb.path=/prometheus]
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

volumes:
  ward-key:
  bed1-key:
  bed2-key:
  bed3-key:
  bed4-key:
  prometheus:
