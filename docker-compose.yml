# Forewatch on PostgreSQL, with Mailpit to catch its mail.
#   The page: http://127.0.0.1:8000    The mail: http://127.0.0.1:8025
#   To feed it: docker compose cp sales.csv forewatch:/data/inbox/
# The two default secrets are for a trial on one machine. Set your own in a file called .env.
services:
  forewatch:
    build: .
    restart: unless-stopped
    init: true
    environment:
      FOREWATCH_DATABASE: postgresql://forewatch:${POSTGRES_PASSWORD:-forewatch}@postgres/forewatch
      FOREWATCH_WEB__TOKEN: ${FOREWATCH_TOKEN:-a-token-for-trials-only}
    ports:
      - 127.0.0.1:8000:8000
    volumes:
      - data:/data
      - ./config/compose.toml:/data/forewatch.toml:ro
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 30s
      start_period: 120s
    depends_on:
      postgres:
        condition: service_healthy
      mailpit:
        condition: service_healthy

  postgres:
    image: postgres:17
    restart: unless-stopped
    user: postgres
    environment:
      POSTGRES_USER: forewatch
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-forewatch}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, forewatch]
      interval: 5s
      retries: 12

  mailpit:
    image: axllent/mailpit:latest
    restart: unless-stopped
    user: nobody
    ports:
      - 127.0.0.1:8025:8025
    healthcheck:
      test: [CMD, /mailpit, readyz]
      interval: 5s
      retries: 12

volumes:
  data:
  postgres:
