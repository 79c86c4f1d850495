# Put both secrets in .env first. See docs/operations.md.
x-settings: &settings
  TAILSCORE_DATABASE_URL: postgresql://tailscore@postgres/tailscore
  PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
  TAILSCORE_SIGNAL_RETENTION_DAYS: ${TAILSCORE_SIGNAL_RETENTION_DAYS:-}
  TAILSCORE_WEBHOOK_ALLOWED_HOSTS: ${TAILSCORE_WEBHOOK_ALLOWED_HOSTS:-}

x-tailscore: &tailscore
  build: .
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    postgres:
      condition: service_healthy

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: tailscore
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "tailscore"]
      interval: 5s
      retries: 20

  api:
    <<: *tailscore
    command: ["serve", "--host", "0.0.0.0", "--workers", "2", "--no-jobs"]
    environment:
      <<: *settings
      TAILSCORE_BOOTSTRAP_KEY: ${TAILSCORE_BOOTSTRAP_KEY:?set TAILSCORE_BOOTSTRAP_KEY in .env}
    ports:
      - "127.0.0.1:8000:8000"

  worker:
    <<: *tailscore
    command: ["worker"]
    environment: *settings
    healthcheck:
      disable: true

volumes:
  postgres:
