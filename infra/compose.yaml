# rainlib on one machine, with its own S3 server. See docs/deploy.md.
name: rainlib

x-keys: &keys
  AWS_ACCESS_KEY_ID: ${RAINLIB_S3_KEY:?choose an access key for the S3 server}
  AWS_SECRET_ACCESS_KEY: ${RAINLIB_S3_SECRET:?choose a secret key for the S3 server}

x-environment: &environment
  <<: *keys
  AWS_ENDPOINT_URL: http://s3:8333
  AWS_DEFAULT_REGION: us-east-1
  AWS_EC2_METADATA_DISABLED: "true"
  PREFECT_API_URL: http://prefect:4200/api
  # Whoever logs in to Prefect can read the S3 secret on the worker, so one secret serves for both.
  PREFECT_API_AUTH_STRING: &login ${RAINLIB_S3_SECRET:?choose a secret key for the S3 server}
  RAINLIB_CONFIG: /etc/rainlib/rainlib.toml

x-rainlib: &rainlib
  image: rainlib:local
  pull_policy: never
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-patience: &patience
  interval: 10s
  timeout: 10s
  retries: 5
  start_period: 3m

services:
  s3:
    image: chrislusf/seaweedfs:4.48
    restart: unless-stopped
    # Only the S3 port asks for keys, so the others stay inside the container.
    command:
      - server
      - -dir=/data
      - -ip=127.0.0.1
      - -ip.bind=127.0.0.1
      - -master.telemetry=false
      - -master.volumeSizeLimitMB=1024
      - -volume.max=0
      - -s3
      - -s3.ip.bind=0.0.0.0
      - -s3.port=8333
      - -s3.port.iceberg=0
      - -s3.port.lance=0
    environment: *keys
    ports: ["127.0.0.1:8333:8333"]
    volumes: ["s3:/data"]
    stop_grace_period: 30s
    healthcheck:
      <<: *patience
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8333/healthz"]

  prefect:
    <<: *rainlib
    build: ..
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      PREFECT_UI_API_URL: /api
      PREFECT_SERVER_API_AUTH_STRING: *login
      PREFECT_API_AUTH_STRING: *login
      PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200,http://localhost:4200
      # On the volume, so that a limit which you add to a deployment is freed after a restart.
      PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE: prefect.server.concurrency.lease_storage.filesystem
    ports: ["127.0.0.1:4200:4200"]
    volumes: ["prefect:/home/rainlib/.prefect"]
    healthcheck:
      <<: *patience
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:4200/api/health')"]

  # Makes the bucket, the work pool and the deployments, and ends. It can be repeated.
  setup:
    <<: *rainlib
    restart: on-failure:3
    command:
      - sh
      - -ec
      - |
        python -c "import s3fs; s3fs.S3FileSystem().makedirs('rainlib', exist_ok=True)"
        prefect work-pool create rainlib --type process --overwrite
        prefect --no-prompt deploy --all --prefect-file /opt/rainlib/infra/prefect.yaml
    environment: *environment
    depends_on:
      s3: {condition: service_healthy}
      prefect: {condition: service_healthy}

  prefect-worker:
    <<: *rainlib
    command: [prefect, worker, start, --pool, rainlib, --type, process, --limit, "3"]
    environment: *environment
    volumes: ["./compose.toml:/etc/rainlib/rainlib.toml:ro"]
    stop_grace_period: 1m
    depends_on:
      setup: {condition: service_completed_successfully}
      dask-scheduler: {condition: service_healthy}

  # Whoever reaches a scheduler can run code on its workers, so its port is not published.
  dask-scheduler:
    <<: *rainlib
    command: [dask, scheduler, --port, "8786", --dashboard-address, "127.0.0.1:8787"]
    healthcheck:
      <<: *patience
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8787/health')"]

  dask-worker:
    <<: *rainlib
    command: [dask, worker, "tcp://dask-scheduler:8786", --nthreads, "1", --memory-limit, 4GiB, --no-dashboard]
    environment: *environment
    deploy:
      replicas: ${RAINLIB_DASK_WORKERS:-2}
    depends_on:
      dask-scheduler: {condition: service_healthy}

volumes:
  s3:
  prefect:
