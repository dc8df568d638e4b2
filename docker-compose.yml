# export POSTGRES_PASSWORD=$(openssl rand -hex 24)
# docker compose run --rm api keys create --name admin    (the API does not listen beyond loopback without a key)
# docker compose up --detach --scale worker=4
name: mortalis

x-mortalis: &mortalis
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  environment:
    MORTALIS_DATABASE_URL: postgresql://mortalis@postgres/mortalis
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
  volumes:
    - compiled:/var/lib/mortalis
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    postgres:
      condition: service_healthy

services:
  postgres:
    image: postgres:17
    user: postgres
    restart: unless-stopped
    environment:
      POSTGRES_USER: mortalis
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, mortalis]
      interval: 5s
      retries: 12

  api:
    <<: *mortalis
    command: [serve, --host, 0.0.0.0, --workers, "0"]
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test: [CMD, mortalis, check]
      interval: 15s
      timeout: 10s
      start_period: 60s

  worker:
    <<: *mortalis
    command: [worker]
    healthcheck:
      test: [CMD, mortalis, check, --worker]
      interval: 30s
      timeout: 20s
      start_period: 60s

volumes:
  database:
  compiled:
