# Reads its settings from .env; docs/guides/production.md says how to make one.
services:
  keyvend:
    build: .
    restart: unless-stopped
    # The longest KEYVEND_DRAIN_SECS, and 15 s to finish. It exits once it has drained.
    stop_grace_period: 615s
    ports: ["127.0.0.1:8787:8787"]
    env_file: .env
    environment:
      KEYVEND_DATABASE_URL: postgres://keyvend:${POSTGRES_PASSWORD:?set it in .env}@postgres/keyvend?sslmode=disable
    depends_on:
      postgres: {condition: service_healthy}
    cap_drop: [ALL]

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: keyvend
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, keyvend]
      interval: 2s
      retries: 30

volumes:
  postgres:
