# Set POSTGRES_PASSWORD (letters and digits, as it goes into a URL) in the environment or in `.env`.
# The STENELLA_ settings come from there too.
x-stenella: &stenella
  build: .
  environment:
    STENELLA_DATABASE_URL: postgresql://stenella:${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}@postgres/stenella
    STENELLA_BROKER_URL: redis://redis:6379/0
    STENELLA_AUTH: ${STENELLA_AUTH:-}
    STENELLA_WORKERS: ${STENELLA_WORKERS:-}
    STENELLA_JOB_SECONDS: ${STENELLA_JOB_SECONDS:-}
    STENELLA_SHORT_JOB_SECONDS: ${STENELLA_SHORT_JOB_SECONDS:-}
    STENELLA_JOB_MEMORY_MB: ${STENELLA_JOB_MEMORY_MB:-}
    STENELLA_LEASE_SECONDS: ${STENELLA_LEASE_SECONDS:-}
    STENELLA_MAX_ATTEMPTS: ${STENELLA_MAX_ATTEMPTS:-}
    STENELLA_MAX_QUEUED_JOBS: ${STENELLA_MAX_QUEUED_JOBS:-}
    STENELLA_REQUESTS_PER_SECOND: ${STENELLA_REQUESTS_PER_SECOND:-}
    STENELLA_REQUEST_SECONDS: ${STENELLA_REQUEST_SECONDS:-}
    STENELLA_REQUEST_MEMORY_MB: ${STENELLA_REQUEST_MEMORY_MB:-}
    STENELLA_TRUSTED_PROXIES: ${STENELLA_TRUSTED_PROXIES:-}
    STENELLA_ROOT_PATH: ${STENELLA_ROOT_PATH:-}
    STENELLA_CORS_ORIGINS: ${STENELLA_CORS_ORIGINS:-}
    STENELLA_NOTIFY_HOSTS: ${STENELLA_NOTIFY_HOSTS:-}
    STENELLA_NOTIFY_SECRET: ${STENELLA_NOTIFY_SECRET:-}
  restart: unless-stopped
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_started

services:
  postgres:
    image: postgres:16
    user: postgres
    environment:
      POSTGRES_USER: stenella
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "stenella"]
      interval: 2s
      retries: 30
    restart: unless-stopped

  redis:
    image: redis:7
    user: redis
    # It holds only wake-ups, so nothing needs saving.
    command: ["redis-server", "--save", "", "--appendonly", "no"]
    restart: unless-stopped

  migrate:
    <<: *stenella
    command: ["stenella", "migrate"]
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  worker:
    <<: *stenella
    command: ["stenella", "worker"]

  api:
    <<: *stenella
    command: ["stenella", "serve", "--host", "0.0.0.0", "--port", "8000"]
    ports:
      # Plain HTTP, so only for a TLS proxy on this machine, unless PUBLISH_AT says otherwise.
      - "${PUBLISH_AT:-127.0.0.1:8000}:8000"

volumes:
  database:
