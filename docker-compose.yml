# docs/deployment.md says what goes in .env. Secrets are put in URLs, so keep them to letters and digits.

x-role: &role # Query builds it for all three, since Compose 1 prepares the last of them first.
  image: skylog:local
  pull_policy: never
  init: true
  restart: unless-stopped
  stop_grace_period: 1m
  depends_on: [postgres, nats]
  environment:
    SKYLOG_POSTGRES_URL: postgres://skylog:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/skylog
    SKYLOG_NATS_URL: nats://skylog:${NATS_PASSWORD:?set it in .env}@nats:4222
    SKYLOG_STORE_URL: ${S3_SCHEME:-http}://${S3_ACCESS_KEY:?set it in .env}:${S3_SECRET_KEY:?set it in .env}@${S3_BUCKET:-s3:8333/skylog}
    SKYLOG_READ_TOKEN: ${SKYLOG_READ_TOKEN:?set it in .env}
    SKYLOG_WRITE_TOKEN: ${SKYLOG_WRITE_TOKEN:?set it in .env}
    SKYLOG_ANONYMOUS_READS: ${SKYLOG_ANONYMOUS_READS:-false}
    SKYLOG_ALLOWED_HOSTS: query,${SKYLOG_ALLOWED_HOSTS:-}
    SKYLOG_STREAM_BYTES: ${SKYLOG_STREAM_BYTES:-}
    SKYLOG_HOST: 0.0.0.0
    SKYLOG_PORT: '8080'
    SKYLOG_METRICS_PORT: '8080'
  healthcheck:
    test:
      [
        CMD,
        node,
        -e,
        "fetch('http://127.0.0.1:' + process.env.SKYLOG_PORT + '/readyz').then((reply) => process.exit(+!reply.ok))",
      ]
    interval: 15s
    start_period: 1m

services:
  bus2db:
    <<: *role
    command: [bus2db]
    deploy:
      replicas: ${BUS2DB_REPLICAS:-1}

  archiver:
    <<: *role
    command: [archiver]
    deploy:
      replicas: ${ARCHIVER_REPLICAS:-1}

  query:
    <<: *role
    build: .
    command: [query]
    # More replicas need a range of ports.
    ports: ['${LISTEN:-127.0.0.1}:${QUERY_PORTS:-8080}:8080']
    deploy:
      replicas: ${QUERY_REPLICAS:-1}

  nats:
    image: nats:2.12.6-alpine
    restart: unless-stopped
    command: [--config, /etc/nats/skylog.conf]
    environment:
      # Quoted for the server's parser, which would take one that starts with a digit for a number.
      NATS_PASSWORD: '"${NATS_PASSWORD:?set it in .env}"'
    ports: ['${LISTEN:-127.0.0.1}:4222:4222']
    volumes: ['nats:/data', './ops/nats-server.conf:/etc/nats/skylog.conf:ro']
    healthcheck:
      test: [CMD, wget, -q, --spider, 'http://127.0.0.1:8222/healthz']
      interval: 15s

  postgres:
    image: timescale/timescaledb:2.22.1-pg17
    restart: unless-stopped
    command: [postgres, -c, max_connections=300, -c, max_wal_size=4GB]
    shm_size: 1g
    environment:
      POSTGRES_USER: skylog
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
      POSTGRES_INITDB_ARGS: --data-checksums
      TIMESCALEDB_TELEMETRY: 'off'
    volumes: ['postgres:/var/lib/postgresql/data']
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, skylog]
      interval: 15s

  # For a trial. With Ceph, set S3_REPLICAS=0.
  s3:
    image: chrislusf/seaweedfs:4.00
    restart: unless-stopped
    command: [server, -dir=/data, -s3, -volume.max=0]
    environment:
      AWS_ACCESS_KEY_ID: ${S3_ACCESS_KEY:?set it in .env}
      AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?set it in .env}
    volumes: ['s3:/data']
    healthcheck:
      test: [CMD, wget, -q, --spider, 'http://s3:9333/cluster/status']
      interval: 15s
    deploy:
      replicas: ${S3_REPLICAS:-1}

  grafana:
    image: grafana/grafana:12.3.1
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in .env}
      GF_ANALYTICS_REPORTING_ENABLED: 'false'
      SKYLOG_URL: http://query:8080
      SKYLOG_READ_TOKEN: ${SKYLOG_READ_TOKEN:?set it in .env}
    ports: ['${LISTEN:-127.0.0.1}:3000:3000']
    volumes: ['grafana:/var/lib/grafana', './ops/grafana:/etc/grafana/provisioning:ro']
    healthcheck:
      test: [CMD, wget, -q, --spider, 'http://127.0.0.1:3000/api/health']
      interval: 15s

volumes:
  nats:
  postgres:
  s3:
  grafana:
