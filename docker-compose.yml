# FLOWMEND_WRITE_KEYS=<key> docker compose up --build --scale worker=2
name: flowmend

x-flowmend: &flowmend
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 20s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *flowmend
    command: [serve, --no-worker]
    environment:
      FLOWMEND_REDIS_URL: redis://redis:6379/0
      FLOWMEND_WRITE_KEYS: ${FLOWMEND_WRITE_KEYS:?set it to one or more secret keys, separated by commas}
      FLOWMEND_READ_KEYS: ${FLOWMEND_READ_KEYS:-}
      FLOWMEND_WEBHOOKS: ${FLOWMEND_WEBHOOKS:-} # Sent from here, since the workers have no route out.
      FLOWMEND_WEBHOOK_SECRET: ${FLOWMEND_WEBHOOK_SECRET:-}
      FLOWMEND_KEEP_REVISIONS: ${FLOWMEND_KEEP_REVISIONS:-}
    ports: ["8000:8000"]
    networks: [default, store]

  worker:
    <<: *flowmend
    command: [worker]
    environment:
      FLOWMEND_REDIS_URL: redis://redis:6379/0
      FLOWMEND_THREADS: ${FLOWMEND_THREADS:-}
      FLOWMEND_KEEP_REVISIONS: ${FLOWMEND_KEEP_REVISIONS:-}
    healthcheck:
      disable: true # A worker has no port. The API reports how many there are.
    networks: [store]

  # Whoever can write to Redis can run code on the workers, so it has no published port and no route out.
  redis:
    image: redis:7.2-bookworm
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --aof-load-truncated, "no", --save, "",
              --maxmemory-policy, noeviction]
    restart: unless-stopped
    volumes: ["store:/data"]
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 2s
      start_period: 120s
    networks: [store]

networks:
  store:
    internal: true

volumes:
  store:
