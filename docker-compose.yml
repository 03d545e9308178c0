# Set POSTGRES_PASSWORD (letters and digits, as it goes into a URL) in the environment or in `.env`.
x-stenella: &stenella
  build: .
  environment:
    STENELLA_DATABASE_URL: postgresql://stenella:${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}@postgres/stenella
    STENELLA_BROKER_URL: redis://redis:6379/0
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
    volumes:
      - compiled:/home/stenella/cache

  api:
    <<: *stenella
    command: ["stenella", "serve", "--host", "0.0.0.0", "--port", "8000"]
    ports:
      - "8000:8000"

volumes:
  database:
  compiled:
